"""What R checks before it imports the package.

R runs this file by itself, perhaps on a Python that has nothing but its standard library.
"""

import marshal
import re
import sys
from importlib import metadata
from importlib.util import MAGIC_NUMBER
from pathlib import Path

_HEADER_BYTES = 16


def unmet(requirements: list[str]) -> list[str]:
    """The requirements that this Python fails, each with the version that it has, if any."""
    faults = []
    for requirement in requirements:
        name = re.split(r"[^\w.-]", requirement)[0]
        try:
            version = metadata.version(name)
        except metadata.PackageNotFoundError:
            version = None
        if not _satisfied(requirement, version):
            wanted = requirement.partition(";")[0].strip()
            faults.append(name if version is None else f"{wanted} (it has {version})")
    return list(dict.fromkeys(faults))


def _satisfied(text: str, version: str | None) -> bool:
    try:
        from packaging.requirements import Requirement
    except ImportError:
        # Matplotlib depends on it, so this Python will be found wanting in any case.
        return version is not None
    requirement = Requirement(text)
    if requirement.marker and not requirement.marker.evaluate():
        return True
    return version is not None and requirement.specifier.contains(version, prereleases=True)


def remove_damaged_bytecode(folder: str) -> None:
    """Python trusts a .pyc file whose header is sound, and then fails on every import of it."""
    for path in Path(folder).rglob(f"*.{sys.implementation.cache_tag}.pyc"):
        try:
            data = path.read_bytes()
            if data.startswith(MAGIC_NUMBER):
                marshal.loads(data[_HEADER_BYTES:])
        except OSError:
            continue
        except (EOFError, ValueError, TypeError):
            path.unlink(missing_ok=True)


if __name__ == "__main__":
    for fault in unmet(Path(sys.argv[1]).read_text(encoding="utf-8").splitlines()):
        print(fault)
