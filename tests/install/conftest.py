"""The package installed in each of the ways that users install it, away from the checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from installing import ROOT, run


@pytest.fixture(scope="session")
def clone(tmp_path_factory):
    """A repository of the working tree's files, so that uncommitted work is tested too."""
    folder = tmp_path_factory.mktemp("clone") / "sparsemirt"
    listed = run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT)
    for name in filter(None, listed.split("\0")):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(ROOT / name, folder / name)
    git = ["git", "-c", "user.name=Test", "-c", "user.email=test@example.invalid"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Snapshot"]):
        run(*git, *step, cwd=folder)
    return folder


@pytest.fixture(scope="session")
def new_python(tmp_path_factory):
    """Makes a Python that has our dependencies but not sparsemirt, or if `bare`, nothing."""

    def make(bare=False):
        home = tmp_path_factory.mktemp("venv")
        run(sys.executable, "-m", "venv", "--without-pip", home)
        python = home / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
        if not bare:
            site = run(python, "-c", "import site; print(site.getsitepackages()[0])").strip()
            # Borrowed folders' own .pth files are not read, so an editable install stays behind.
            borrowed = [path for path in sys.path if path.endswith("-packages")]
            Path(site, "borrowed.pth").write_text("\n".join(borrowed))
        return python

    return make


@pytest.fixture(scope="session")
def r_python(new_python):
    if not shutil.which("Rscript"):
        pytest.skip("needs R")
    return new_python()


@pytest.fixture(scope="session")
def r_library(clone, r_python, tmp_path_factory):
    """A library with the R package from an `R CMD build` tarball."""
    library = tmp_path_factory.mktemp("library")
    run("R", "CMD", "build", "--no-build-vignettes", "--no-manual", clone, cwd=clone.parent)
    (tarball,) = clone.parent.glob("sparsemirt_*.tar.gz")
    run("R", "CMD", "INSTALL", f"--library={library}", tarball)
    return library


@pytest.fixture(scope="session")
def r_cache(tmp_path_factory):
    """Where R unpacks the Python code, in place of the user's cache."""
    return tmp_path_factory.mktemp("cache")


@pytest.fixture
def rscript(r_library, r_python, r_cache, tmp_path):
    """Starts R on some code, in an empty folder, with the installed package attached."""
    started = []

    def start(code, library=r_library, wrapper=(), **variables):
        libraries = os.pathsep.join(filter(None, [str(library), os.environ.get("R_LIBS")]))
        given = {"R_LIBS": libraries, "RETICULATE_PYTHON": r_python, "R_USER_CACHE_DIR": r_cache}
        given |= {"PYTHONPATH": None, **variables}
        env = {name: str(v) for name, v in {**os.environ, **given}.items() if v is not None}
        (tmp_path / "script.R").write_text(f"library(sparsemirt)\n{code}")
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        command = [*wrapper, "Rscript", "script.R"]
        started.append(subprocess.Popen(command, cwd=tmp_path, env=env, **pipes))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()
