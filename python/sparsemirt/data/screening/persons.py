"""Rows that are not one real person each: previews, tests and spam, and repeated persons."""

import re
from collections.abc import Sequence
from itertools import permutations

import numpy as np
import pandas as pd

from sparsemirt.arrays import Array
from sparsemirt.data.table import ResponseTable
from sparsemirt.data.table.exclusion import Exclusion, exclusion_setting, label, rows_with
from sparsemirt.data.table.long import has_role, wave_column
from sparsemirt.data.words import Code, key
from sparsemirt.data.words.platforms import trial_marks
from sparsemirt.errors import listing, some
from sparsemirt.messages import arg, row_name, settings

# A person and a wave whose names say nothing are sought among so many columns at either end.
_END_COLUMNS = 6
_FEWEST_PERSONS, _MOST_WAVES = 16, 20


def trial_notes(frame: pd.DataFrame, used: Array, exclusion: Exclusion) -> list[str]:
    """`used` marks the frame's rows that were fitted."""
    found, marked = dict[str, list[Code]](), np.zeros(len(frame), bool)
    for name, marks in trial_marks(frame.columns.tolist()):
        values = map(label, frame[name][used & ~marked].dropna().astype(str).unique())
        codes = [key(v) if key(v) in range(20) else v for v in values]
        if codes := [code for code in codes if re.fullmatch(marks, str(key(code)))]:
            found.setdefault(name, []).extend(codes)
            marked |= rows_with(frame[name], codes) & used
    if not found or marked.sum() == used.sum():
        return []
    where = some(f"{listing(codes)} in {name!r}" for name, codes in found.items())
    return [
        f"The platform marks {marked.sum():,} of the rows as previews, tests or spam ({where}), "
        f"the first being {row_name(int(marked.argmax()))}. They were fitted as persons. To leave "
        f"them out, use {exclusion_setting(exclusion, found)}."
    ]


def repeat_notes(
    frame: pd.DataFrame, used: Array, table: ResponseTable, beside: Sequence[str]
) -> list[str]:
    """For wide data. There is none if two of the columns `beside` are the person and the wave."""
    names = frame.columns.tolist()
    ends = names[:_END_COLUMNS] + names[_END_COLUMNS:][-_END_COLUMNS:]
    waves = [name for name in names if len(name) < 40 and has_role(name, "occasion")][:20]
    named = [name for name in names if len(name) < 40 and has_role(name, "person")]
    named += [name for name in names if name == "record_id"]
    others = [table.identifier, *ends] if waves else []
    for person in dict.fromkeys(filter(None, named + others)):
        values = frame[person][used].dropna()
        repeats = len(values) - (npersons := values.astype(str).nunique())
        least = 1 if person in named else len(values) / 4
        if npersons < _FEWEST_PERSONS or not least <= repeats <= _MOST_WAVES * npersons:
            continue
        rest = [name for name in dict.fromkeys(waves + ends * (person in named)) if name != person]
        rows = frame.loc[used, list(dict.fromkeys([person, *rest, *beside]))].astype(str)
        rows = rows[frame[person].notna().to_numpy()[used]]
        if any(_are_person_and_wave(rows, pair, person) for pair in permutations(beside, 2)):
            return []
        # Any item tells a few rows apart, and a wave has no more values than a person has rows.
        most = rows[person].value_counts().max()
        sizes = {name: rows[name].nunique() for name in rest}
        rest = [
            n for n in rest if sizes[n] <= (_MOST_WAVES if n in waves else most * (repeats > 20))
        ]
        wave = wave_column(rows, [person], rest)
        if wave is None and person not in named:
            continue
        advice = (
            f"Column {wave!r} tells their rows apart. To fit them as waves, use "
            f"{settings({'person': person, 'wave': wave})}."
            if wave
            else f"If the rows are occasions, name their columns in {arg('person')} and "
            f"{arg('wave')}. If they are repeated submissions, keep one for each person."
        )
        first = np.flatnonzero(frame[person].astype(str).duplicated() & frame[person].notna())[0]
        return [
            f"The same persons are in several rows: {person!r} names {npersons:,} persons in "
            f"{len(values):,} rows, and first repeats in {row_name(first)}. They were fitted as "
            f"different persons, so the standard errors are wrong. {advice}"
        ]
    return []


def _are_person_and_wave(rows: pd.DataFrame, pair: tuple[str, ...], person: str) -> bool:
    whose = len(rows.drop_duplicates([pair[0], person])) == rows[pair[0]].nunique()
    return bool(whose and not rows[pair[0]].is_unique and not rows.duplicated(list(pair)).any())
