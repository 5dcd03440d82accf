"""Columns of an export that cannot be items: times, addresses, free text and a platform's own."""

import datetime
import re
from collections.abc import Callable, Collection, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.data.items.numbered import label_numbers
from sparsemirt.data.table import Column, ResponseTable
from sparsemirt.data.words import Code, as_number, is_no_answer, key
from sparsemirt.data.words.wordings import fold, is_refusal, listed, placements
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
# Names that a platform builds from its own word and the user's.
_BUILT = re.compile(
    r"redcap_\w+|\w+_(timestamp|complete)|Q_[A-Z]\w+|.*_(DO(_.+)?|(First|Last)[ _.]Click|"
    r"Page[ _.]Submit|Click[ _.]Count|Browser|Version|Operating[ _.]System|Resolution)|SC\d+|"
    r"groupTime\d+.*|(Group|Question) time: .*|(?i:Grade|Bewertung|Note|Calificación)/[\d.,]+"
)
_SAMPLE = 2000
# No scale and no list of options has more answers than this.
_MOST_ANSWERS = 26


def set_aside(
    table: ResponseTable,
    items: Collection[str],
    missing: tuple[Code, ...],
    has_order: Callable[[list[Code]], bool],
) -> None:
    """Take these columns out of the table, with one note. Those in `items` stay.

    Numbers could be answers whatever their name, so a platform's numeric columns go only where
    text that no fit could use shows that the table is a raw export.
    """
    names = [column.name for column in table.columns]
    free = [column for column in table.columns if column.name not in items]
    kinds = {c.name: kind for c in free if (kind := _by_content(c, missing, has_order))}
    if not kinds:
        return
    own = platform_columns(names)
    kinds = {c.name: kinds.get(c.name, PLATFORM) for c in free if c.name in kinds or c.name in own}
    table.columns = [column for column in table.columns if column.name not in kinds]
    table.header = tuple(table.header or names)
    groups = {kind: [n for n in kinds if kinds[n] == kind] for kind in kinds.values()}
    found = "; ".join(f"{listing(group, 20)} ({kind})" for kind, group in groups.items())
    table.notes.append(
        f"Left out, because they are not items: {found}. Name a column in {arg('items')} if it "
        "is one."
    )


def platform_columns(names: Sequence[str]) -> set[str]:
    # LimeSurvey can head a column "code. Question", and it times the question Q1 in Q1Time.
    codes = {name: re.sub(r"(?s)^(\S+)\. .*", r"\1", name) for name in names}
    found = {n for n, c in codes.items() if _squeezed(c) in _platform() or _BUILT.fullmatch(c)}
    if "interviewtime" in codes.values():
        found |= {name for name, code in codes.items() if code.endswith("Time")}
    # A quiz of Google Forms has the answer as given, its score and its feedback.
    for name in names:
        if scored := re.fullmatch(r"(?s)(.*) \[(Score|Punktzahl|Puntuación|Pontuação)\]", name):
            found |= {scored[1], f"{scored[1]} [Feedback]"}.intersection(codes)
    # Qualtrics' scores are SC0, SC1 and so on, but so are some scales' items from SC1.
    return found if "SC0" in names else {n for n in found if not re.fullmatch(r"SC\d+", n)}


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
    if platform_columns([column.name]):
        return PLATFORM
    if label_numbers(codes) is not None:
        return None
    if _WRITTEN_IN.fullmatch(column.name):
        return FREE_TEXT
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


def _squeezed(name: str) -> str:
    return fold(name).replace(" ", "")


@cache
def _platform() -> frozenset[str]:
    return frozenset(map(_squeezed, listed("platform")))
