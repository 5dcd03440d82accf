"""What the headings and the cells of a published table of item parameters mean."""

import re
from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.data.words import as_number, is_no_answer, is_number, tidy

# Each of the first five may carry a number, as in `b1` or `Threshold 2`.
_HEADINGS = {
    "a": "a|α|slopes?|discrimination|discrim",
    "b": "b|cb|β|difficulty|thresholds?|location|steps?",
    "d": "d|intercepts?",
    "c": "c",
    "ak": "ak",
    "g": "g|guess|guessing|pseudoguessing|lowerasymptote",
    "u": "u|upperasymptote",
    "sigma": "sigma",
    "itemtype": "(item|irt)?(type|model)",
    "link": "link",
    "scaling": "scaling|scalingconstant",
    "codes": "codes",
    "text": "(item)?(text|stem|wording)",
    "item": "items?(id|name|code|label|no|number)?|id|name|label|variable|unnamed\\d*|",
}
_NUMBERED = ("a", "b", "d", "c", "ak")
_TYPES = {
    "2PL": "2pl|2plm|1pl|1plm",
    "3PL": "3pl|3plm",
    "graded": "graded|gr|grm|gradedresponse",
    "gpcm": "gpcm|gpc|2ppc|generali[sz]edpartialcredit",
    "Rasch": "rasch|pcm|pc|partialcredit",
    "rsm": "rsm",
    "continuous": "continuous",
    "count": "count",
}
# A standard error in brackets, or stars, may follow an estimate.
_AFTER = re.compile(r"(?<=\d)\s*(\([\d.,\s]+\))?\**$")


def role(heading: Any) -> tuple[str, int | None] | None:
    """A key of `_HEADINGS` and the heading's number, if it is one that tables use."""
    text = tidy(str(heading))
    # "Slope (a)" says one thing twice.
    parts = [part for part in re.split(r"[()]", text) if part.strip()] or [""]
    found = [_role(part) for part in parts]
    if (whole := _role(text)) or None in found:
        return whole
    known = [own for own in found if own]
    if len({kind for kind, _ in known}) > 1:
        return None
    return known[0][0], next((number for _, number in known if number is not None), None)


def _role(text: str) -> tuple[str, int | None] | None:
    bare = re.sub(r"[\W_]", "", text).removeprefix("items") if text != "items" else "item"
    for kind, words in _HEADINGS.items():
        digits = r"(?P<number>\d{1,3})?" if kind in _NUMBERED else "(?P<number>)"
        if found := re.fullmatch(f"(?:{words}){digits}", bare):
            return kind, int(found["number"]) if found["number"] else None
    return None


def item_type(cell: Any) -> Any:
    """Our name for the model that a table names. Anything else comes back as it is."""
    bare = re.sub(r"[\W_]", "", tidy(str(cell)))
    return next((name for name, words in _TYPES.items() if re.fullmatch(words, bare)), cell)


def is_blank(cell: Any) -> bool:
    if isinstance(cell, str):
        return is_no_answer(cell) or not cell.strip(" -–—")
    return bool(pd.api.types.is_scalar(cell) and pd.isna(cell))


def value_of(cell: Any) -> float | None:
    """The number in a cell, with either decimal mark: NaN if it is blank, and None for text."""
    if is_blank(cell):
        return np.nan
    if not isinstance(cell, str):
        return float(cell) if isinstance(cell, int | float | np.number) else None
    text = _AFTER.sub("", tidy(cell).removeprefix("'").replace("–", "-"))
    number = as_number(text.replace(",", "."))
    return float(number) if is_number(number) else None
