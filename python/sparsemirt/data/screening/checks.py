"""The checks that need the coded answers of several columns at once."""

from collections.abc import Collection, Mapping, Sequence

from sparsemirt.data.columns.choosing import items_setting
from sparsemirt.data.screening.codes import end_codes
from sparsemirt.data.screening.rows import constant_sums, straight_lining
from sparsemirt.data.screening.sample import Finding, Sample
from sparsemirt.data.screening.totals import totals
from sparsemirt.data.screening.unlike import unlike_columns
from sparsemirt.data.words import Code
from sparsemirt.messages import arg

# Their covariances take memory as the square of the items. Wider tables are not screened.
_MOST_ITEMS = 3000


def screen(
    sample: Sample,
    choices: Sequence[str],
    confirmed: Collection[str],
    noted: Mapping[str, Collection[Code]],
    missing: tuple[Code, ...],
) -> list[str]:
    """Notes on what was fitted although it is in doubt.

    choices: the names that `items=` chooses among.
    confirmed: the columns that are items on the user's word.
    noted: by item, the codes that have a note already.
    """
    if not _can_screen(sample):
        return []
    notes = []
    if doubtful := doubtful_columns(sample, confirmed):
        gone = {name for finding in doubtful for name in finding.columns}
        rest = [name for name in sample.names if name not in gone]
        advice = items_setting(rest, choices) if len(rest) > 1 else arg("items")
        found = " ".join(finding.note for finding in doubtful)
        notes.append(f"{found} They were fitted as items. To leave them out, use {advice}.")
    # Rows filled with a code for no answer are flat too, and need only the one note.
    rows = end_codes(sample, noted, missing) or straight_lining(sample)
    return notes + [finding.note for finding in constant_sums(sample) + rows]


def doubtful_columns(sample: Sample, confirmed: Collection[str]) -> list[Finding]:
    if not _can_screen(sample):
        return []
    found = totals(sample)
    return found + unlike_columns(sample, {*confirmed, *(n for f in found for n in f.columns)})


def _can_screen(sample: Sample) -> bool:
    return len(sample.values) > 1 and len(sample.items) <= _MOST_ITEMS
