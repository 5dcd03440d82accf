"""All the checks of coded answers, and their notes in the order that a reader needs them."""

from collections.abc import Collection

from sparsemirt.data.codebook import KINDS
from sparsemirt.data.columns.choosing import items_setting
from sparsemirt.data.items.columns import CodedColumns, Request
from sparsemirt.data.items.keys import key_notes
from sparsemirt.data.screening import codes, notes, steps
from sparsemirt.data.screening.boxes import box_notes
from sparsemirt.data.screening.pairs import pair_findings
from sparsemirt.data.screening.rows import constant_sums, straight_lining
from sparsemirt.data.screening.sample import Finding, Sample
from sparsemirt.data.screening.totals import totals
from sparsemirt.data.screening.unlike import unlike_columns
from sparsemirt.data.table import ResponseTable
from sparsemirt.data.words import is_number
from sparsemirt.messages import arg, setting
from sparsemirt.model.responses import Kind, Responses


def column_notes(table: ResponseTable, request: Request, coded: CodedColumns) -> list[str]:
    """What may be the reason why there is nothing to fit."""
    said = key_notes(coded.items) + box_notes(table, coded.items, request.orders.scales)
    unused = {i.name: table.key[i.name] for i in coded.fitted if i.name in table.key and not i.key}
    if len(set(map(str, unused.values()))) > 1 and not any(request.keys.values()):
        said.append(
            "A row holds the key, but the answers were fitted as they stand. To score them as "
            f"right or wrong, use {setting('key', unused)}."
        )
    return said


def screen(
    table: ResponseTable, request: Request, coded: CodedColumns, responses: Responses
) -> list[str]:
    """Notes on what was interpreted, and on what was fitted although it is in doubt."""
    items, fitted = coded.items, coded.fitted
    refusals = codes.labelled_refusals(fitted, coded.given, request.labels)
    strays = {
        item.name: [
            code
            for code in codes.stray_codes(tuple(given.ends), KINDS[str(item.type)] == Kind.COUNT)
            if code not in refusals.get(item.name, ())
        ]
        for item in fitted
        if not (given := coded.given[item.name]).declared and all(map(is_number, given.ends))
    }
    said = notes.item_notes(coded.readings) + codes.stray_notes(strays, items, request.missing)
    said += codes.refusal_notes(refusals, items, request.missing) + notes.text_notes(coded.given)
    said += column_notes(table, request, coded)
    said += notes.row_notes(responses, table.skipped) + notes.weight_notes(responses)
    misordered, named = steps.label_notes(fitted, request)

    sample = Sample(responses, fitted)
    findings = doubtful_columns(sample, coded, request.confirmed)
    said += misordered + [finding.note for finding in findings if not finding.columns]
    if gone := {name for finding in findings for name in finding.columns}:
        rest = [name for name in sample.names if name not in gone]
        advice = items_setting(rest, table.choices) if len(rest) > 1 else arg("items")
        found = " ".join(finding.note for finding in findings if finding.columns)
        said.append(f"{found} They were fitted as items. To leave them out, use {advice}.")
    if not sample.suffices:
        return said
    noted = {name: [*strays.get(name, ()), *refusals.get(name, ())] for name in sample.names}
    ends, with_ends = steps.end_codes(sample, noted, request.missing)
    sums = [finding.note for finding in constant_sums(sample)]
    if not sums:
        explained = {*named, *gone, *with_ends, *(name for name in noted if noted[name])}
        said += steps.order_notes(sample, explained)
    # Rows filled with a code for no answer are flat too, and need only the one note.
    return said + sums + (ends or [finding.note for finding in straight_lining(sample)])


def doubtful_columns(
    sample: Sample, coded: CodedColumns, confirmed: Collection[str]
) -> list[Finding]:
    found = totals(sample) if sample.suffices else []
    found += pair_findings(sample.responses, coded.cells, sample.names, _named(found))
    return found + (unlike_columns(sample, {*confirmed, *_named(found)}) if sample.suffices else [])


def _named(findings: list[Finding]) -> set[str]:
    return {name for finding in findings for name in finding.columns}
