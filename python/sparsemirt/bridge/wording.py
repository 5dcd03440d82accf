"""Messages in R's terms."""

import json
from collections.abc import Mapping
from typing import Any

from sparsemirt.messages import Door, Message

_CONSTANTS = {"True": "TRUE", "False": "FALSE", "None": "NULL", "nan": "NA"}
_CONSTANTS |= {"inf": "Inf", "-inf": "-Inf"}


class RDoor(Door):
    """renames: what the R function that the user called has for Python's arguments."""

    select, refit = "select_model(fit, {})", "sparse_mirt(data, {})"
    correlated, retain, full = "correlated = TRUE", 'retain = "all"', "full = TRUE"
    costly = "summary(fit, se = TRUE, stability = 100)"
    phrases: Mapping[str, str] = {
        **Door.phrases,
        "from_one": "",
        "truth": "TRUE or FALSE",
        "mapping": "be a named list",
        "order": "factor(x, levels = c(...), ordered = TRUE)",
        "decimal_comma": "read the file with `decimal` set to ','",
        "install_files": "install_sparsemirt()",
        "straight_rows": "use `which(apply(answers, 1, \\(x) length(table(x))) == 1)` on those "
        "items' columns",
        "above_floor": "`answers[colSums(t(answers) > apply(answers, 2, min, na.rm = TRUE), "
        "na.rm = TRUE) > 0, ]`",
        "below_ceiling": "`answers[colSums(t(answers) < apply(answers, 2, max, na.rm = TRUE), "
        "na.rm = TRUE) > 0, ]`",
        "tens": "`round(x / 10)`",
        "unnamed_rows": "a matrix without row names",
    }

    def __init__(self, renames: Mapping[str, str]) -> None:
        self._renames = renames

    def argument(self, name: str, value: object) -> str:
        setting = f' "{value}"' if isinstance(value, str) else f" {value}" * (value is not None)
        return f"`{self._renames.get(name, name)}`{setting}"

    def setting(self, name: str, value: object) -> str:
        return f"`{self._renames.get(name, name)} = {_code(value)}`"

    def value(self, value: object) -> str:
        if isinstance(value, list):
            return f"c({', '.join(map(self.value, value))})"
        return _CONSTANTS.get(repr(value), repr(value))

    def condition(self, raised: object) -> dict[str, Any]:
        """The fields of R's condition for an error or a warning."""
        message = Message(getattr(raised, "message", None) or str(raised))
        subjects = message.subjects()
        subjects["argument"] = self._renames.get(subjects["argument"], subjects["argument"])
        return {"message": self.word(message), "whole": self.word(message.whole), **subjects}


def _code(value: object) -> str:
    """R's code for a value. c() would flatten lists, and turn numbers among text into text."""
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False)
    if not isinstance(value, list | dict):
        return _CONSTANTS.get(repr(value), repr(value))
    entries = list(value.values()) if isinstance(value, dict) else value
    names = [f"{_code(str(name))} = " if isinstance(value, dict) else "" for name in value]
    kinds = {float if type(entry) is int else type(entry) for entry in entries}
    flat = len(kinds) == 1 and kinds <= {str, float, bool}
    listed = ", ".join(name + _code(entry) for name, entry in zip(names, entries, strict=True))
    return listed if flat and names == [""] else f"{'c' if flat else 'list'}({listed})"


R = RDoor({})
