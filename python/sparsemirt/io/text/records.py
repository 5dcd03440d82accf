"""JSON that lists records, as the text of a CSV file."""

import json
import re
from typing import Any

import pandas as pd

from sparsemirt.data.table import check_width
from sparsemirt.data.table.long import has_role
from sparsemirt.errors import DataError
from sparsemirt.io.binary.libraries import check_cells, damage
from sparsemirt.limits import check_memory

_START = re.compile(
    rb"""((```|//).*\n)?\s*(\[\s*(\{\s*|\[\s*[\d"n-][^\]]*\]\s*[,\]])|\{\s*(?="))"""
)
_RULE = "JSON must be a list with a record of answers for each person, or else be saved as CSV"


def is_json(data: bytes) -> bool:
    return bool(_START.match(data[:10_000]))


def records_as_csv(data: bytes, notes: list[str]) -> bytes:
    """A list, perhaps the only one in an object, or a record on each line."""
    check_memory(30 * len(data), "Reading it as JSON")
    with damage("JSON file"):
        lines = re.match(rb"\s*\{[^\n]*\}\s*\n\s*\{", data[:1_000_000])
        found = (
            [json.loads(line) for line in data.splitlines() if line.strip()]
            if lines
            else json.loads(data)
        )
        lists = (
            [v for v in found.values() if _are_records(v)] if isinstance(found, dict) else [found]
        )
        if len(lists) != 1 or not _are_records(lists[0]):
            raise DataError(f"{_RULE}, but this has another shape.")
        records = _by_person(lists[0]) if "trial_type" in lists[0][0] else lists[0]
        rows = [_flat(record) for record in records]
    check_width(width := len({name for row in rows for name in row}))
    check_cells(len(rows), width, 64)
    notes.append(
        f"the JSON was read as a table of {len(rows):,} rows, with a column for each field."
    )
    return pd.DataFrame(rows, dtype=object).to_csv(index=False).encode(errors="replace")


def _are_records(found: Any) -> bool:
    return isinstance(found, list) and bool(found) and all(isinstance(r, dict) for r in found)


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    cells: dict[str, Any] = {}
    for name, value in record.items():
        nested = isinstance(value, dict)
        cells |= _flat(value, f"{prefix}{name}.") if nested else {prefix + name: value}
    return cells


def _by_person(trials: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """jsPsych has a record for each page, and a survey's answers in its `response`."""
    pages = [trial for trial in trials if isinstance(trial.get("response"), dict)]
    whose = [n for page in pages[:1] for n in page if has_role(n, "person") or n == "run_id"]
    if not whose:
        raise DataError(
            f"{_RULE}, but this has jsPsych's trials, and no survey among them says whose it is. "
            "Join all persons' trials, with a field 'subject' in each."
        )
    persons: dict[Any, dict[str, Any]] = {}
    for page in pages:
        answers = persons.setdefault(page[whose[0]], {"id": page[whose[0]]})
        if repeated := answers.keys() & page["response"].keys():
            raise DataError(
                f"Each question needs a name of its own, but a person in this JSON answered "
                f"{min(repeated)!r} twice. Give jsPsych's questions each a 'name'."
            )
        answers |= page["response"]
    return list(persons.values())
