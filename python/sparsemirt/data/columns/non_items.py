"""Columns of an export that cannot be items: times, addresses, free text and a platform's own."""

import datetime
import re
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.data.items.numbered import label_numbers
from sparsemirt.data.table import Column, ResponseTable
from sparsemirt.data.words import Code, as_number, is_no_answer, key
from sparsemirt.data.words.platforms import own_columns
from sparsemirt.data.words.wordings import is_refusal, placements
from sparsemirt.errors import listing
from sparsemirt.messages import arg

TIMES, ADDRESSES, FREE_TEXT, PLATFORM = (
    "dates and times",
    "addresses",
    "free text",
    "the platform's own",
)

_TIME = re.compile(
    r"\d{4}[-/.]\d\d?[-/.]\d\d?(\D.*)?|\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?(\D.*)?"
    r"|(.*\s)?\d\d?:\d\d(:\d\d\S*)?( ?[ap]m)?( \S+)?"
    r"|(\w+,? )?(\d\d?\.?[ -][^\W\d]{3,}\.?|[^\W\d]{3,}\.? \d\d?,?)[ -]\d{4}\b.*"
    r"|\d+ (days?|hours?|mins?) \d+ (hours?|mins?|secs?)",
    re.IGNORECASE,
)
_ADDRESS = re.compile(r"[^@\s]+@[^@\s]+\.\w+|(https?://|www\.)\S+|(\d{1,3}\.){3}\d{1,3}")
_WRITTEN_IN = re.compile(
    r".*(_TEXT|\[(other|\w*comment|Feedback|Sonstiges|Autre)\])|(?i:.*please specify.*|comments?)"
)
_SAMPLE = 2000
# No scale and no list of options has more answers than this.
_MOST_ANSWERS = 26


def set_aside(
    table: ResponseTable,
    items: Collection[str],
    missing: tuple[Code, ...],
    has_order: Callable[[list[Code]], bool],
    names: Sequence[str],
) -> None:
    """Take these columns out of the table, with one note. Those in `items` stay.

    Numbers could be answers whatever their name, so a platform's numeric columns go only where the
    `names` give the platform away, or text that no fit could use shows that this is a raw export.
    """
    free = [column for column in table.columns if column.name not in items]
    kinds = {c.name: kind for c in free if (kind := _by_content(c, missing, has_order))}
    own = own_columns(names, sure=not kinds)
    kinds = {c.name: kinds.get(c.name, PLATFORM) for c in free if c.name in kinds or c.name in own}
    if not kinds:
        return
    table.drop(kinds)
    groups = {kind: [n for n in kinds if kinds[n] == kind] for kind in kinds.values()}
    found = "; ".join(f"{listing(group, 20)} ({kind})" for kind, group in groups.items())
    table.notes.append(
        f"Left out, because they are not items: {found}. Name a column in {arg('items')} if it "
        "is one."
    )


def _is_time(text: str) -> bool:
    return len(text) < 60 and _TIME.fullmatch(text) is not None


def _by_content(
    column: Column, missing: tuple[Code, ...], has_order: Callable[[list[Code]], bool]
) -> str | None:
    dtype = column.values.dtype
    if dtype.kind in "mM" or isinstance(dtype, pd.PeriodDtype):
        return TIMES
    if dtype.kind not in "OUS":
        return None
    if isinstance(dtype, pd.CategoricalDtype) and (dtype.ordered or len(dtype.categories) < 3):
        return None
    counts = _counts(column.values, missing)
    if len(counts) < 2:
        return None
    total = sum(counts.values())
    moments = datetime.date | datetime.time | datetime.timedelta
    texts = {
        v: n for v, n in counts.items() if isinstance(v, str) and isinstance(as_number(v), str)
    }

    def most(values: Any) -> bool:
        return sum(counts[value] for value in values) > total / 2

    if most(v for v in counts if isinstance(v, moments)):
        return TIMES
    if not texts or has_order(list(counts)):
        return None
    if most(filter(_is_time, texts)):
        return TIMES
    if most(text for text in texts if len(text) < 300 and _ADDRESS.fullmatch(text)):
        return ADDRESSES
    codes = _codes([v for v in counts if not (v in texts and is_refusal(v))])
    if placements(tuple(map(str, codes))):
        return None
    if own_columns([column.name]):
        return PLATFORM
    if label_numbers(codes) is not None:
        return None
    if _WRITTEN_IN.fullmatch(column.name):
        return FREE_TEXT
    # Numbers in an odd form, such as (1.5) or 1.5-, among plain ones are no remarks.
    if sum(counts[text] for text in texts) < 0.8 * total and not re.search(
        r"[^\W\d]", "".join(texts)
    ):
        return None
    sparse = total < min(len(column.values), _SAMPLE) / 4
    unrepeated = len(texts) > 0.7 * total and (total >= 15 or sparse)
    return FREE_TEXT if most(texts) and (unrepeated or len(texts) > _MOST_ANSWERS) else None


def _codes(values: list[Any]) -> list[Code]:
    codes = {key(v): as_number(v) for v in values if isinstance(v, Code)}
    return [code for code in codes.values() if code != "-"]


def _counts(values: Any, missing: tuple[Code, ...]) -> dict[Any, int]:
    """How often each answer occurs among the first that were given."""
    given = values[np.flatnonzero(~pd.isna(values))[:_SAMPLE]]
    try:
        cells, distinct = pd.factorize(np.asarray(given, dtype=object))
    except TypeError:  # Lists in the cells, which are refused later.
        return {}
    absent = set(map(key, missing))
    return {
        value: count
        for value, count in zip(distinct.tolist(), np.bincount(cells).tolist(), strict=True)
        if not (isinstance(value, Code) and (is_no_answer(value) or key(value) in absent))
    }
