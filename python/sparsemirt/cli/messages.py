"""Messages in the shell's terms, with flags in place of Python's arguments."""

import os
import re
import shlex
import sys
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from sparsemirt.messages import Door

# Most flags are their argument's name with dashes. These are not.
_FLAGS = {
    "nfactors": "--factors",
    "nitems": "--items",
    "ncategories": "--categories",
    "n": "--persons",
    "replicates": "--stability",
    "responses": "--save-responses",
    "path": "--out",
    "names": "--rename",
    "slopes": "the table of items",
    "intercepts": "the intercepts",
    "expand": "--no-expand",
}


class ShellDoor(Door):
    select = refit = "sparsemirt fit FILE --factors {}"
    correlated, retain, full = "--correlated", "--retain all", "--full"
    costly = "sparsemirt fit FILE --se --stability 100"
    phrases: Mapping[str, str] = {
        **Door.phrases,
        "order": '--order "low,middle,high"',
        "not_an_item": "name the column in --drop",
        "decimal_comma": "add --decimal ,",
        "stability": "--stability",
        "straight_rows": "see straight_rows.csv in the folder of --out",
        "above_floor": "delete the rows with the lowest answer throughout from the file",
        "below_ceiling": "delete the rows with the highest answer throughout from the file",
        "tens": "ROUND(A2/10, 0) in a spreadsheet",
    }

    def argument(self, name: str, value: object) -> str:
        flag = _FLAGS.get(name, "--" + str(name).replace("_", "-"))
        return flag if value is None else f"{flag} {value}"

    def setting(self, name: str, value: object) -> str:
        if isinstance(value, dict):
            listed = {k: v if isinstance(v, list) else [v] for k, v in value.items()}
            value = [f"{k}={_cell(entry)}" for k, entries in listed.items() for entry in entries]
        entries: list[Any] = value if isinstance(value, list) else [value]
        lists = entries if all(isinstance(entry, list) for entry in entries) else [entries]
        return " ".join(_flagged(self.argument(name, None), cells) for cells in lists)

    def settings(self, pairs: list[tuple[str, object]]) -> str:
        return " ".join(self.setting(name, value) for name, value in pairs)

    def control(self, *names: str) -> str:
        return " and ".join(self.argument(name, None) for name in names)


SHELL = ShellDoor()


def _cell(value: object) -> str:
    """A flag's list has no empty cells."""
    return "NA" if value == "" else str(value)


def _flagged(flag: str, cells: list[object]) -> str:
    """The flag with a line of CSV, quoted so that the shell takes it as one word of plain text."""
    texts = map(_cell, cells)
    line = ",".join('"' + t.replace('"', '""') + '"' if set(t) & set(',"\n') else t for t in texts)
    # Windows' prompt knows no single quotes. Double ones are safe only around plain text.
    plain = os.name == "nt" and not re.search(r"""["$`%!\\]""", line)
    word = f'"{line}"' if plain else shlex.quote(line)
    return f"{flag}{'=' if line.startswith('-') else ' '}{word}"


def tell(kind: str, text: str) -> None:
    """A line on standard error. Nobody listening there is no reason to give up a fit."""
    if sys.stderr:
        with suppress(OSError):
            print(f"{kind}: {harmless(SHELL.word(text))}", file=sys.stderr, flush=True)


def show(text: str) -> None:
    """Results on standard output, in whatever encoding that has."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    print(harmless(text).encode(encoding, "backslashreplace").decode(encoding))


def harmless(text: str) -> str:
    """With the characters spelt out that a terminal would obey."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda found: ascii(found[0])[1:-1], text)
