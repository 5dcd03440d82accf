"""All that keeps a table from being fitted, as one error that ends in the call to make next."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from sparsemirt.data.columns.choosing import item_patterns
from sparsemirt.data.items.answers import Answers
from sparsemirt.data.items.cells import gather
from sparsemirt.data.items.columns import CodedColumns, Problem, Request, code_columns
from sparsemirt.data.items.keys import requested_keys
from sparsemirt.data.items.orders import Orders, order_setting
from sparsemirt.data.screening.boxes import tick_boxes
from sparsemirt.data.screening.checks import doubtful_columns
from sparsemirt.data.screening.diagnosis import FEWEST_ITEMS, MOST_STEPS, Diagnosis, diagnose
from sparsemirt.data.screening.sample import Sample
from sparsemirt.data.screening.steps import SURE, standings
from sparsemirt.data.table import ResponseTable
from sparsemirt.data.words.wordings import is_refusal
from sparsemirt.errors import DataError, listing, some
from sparsemirt.messages import arg, item_names, row_name, settings

_MOST_SPELT_OUT = 3


def refusal(table: ResponseTable, request: Request, problems: Sequence[Problem]) -> DataError:
    if (row := _row_of_labels(problems)) is not None:
        advice = "the rows down to that one, or give the file's path" if row < 2 else "that row"
        return DataError(
            f"The rows must be persons, but {row_name(row)} has questions or labels where the "
            f"others have answers, as in {_examples(problems[-1], 1)}. Remove {advice}."
        )
    found = diagnose(problems, request, table.key)
    call, asides, lacking = _next_call(table, request, found)
    if len(problems) == 1 and not any(scale.steps for scale in found.scales):
        lines = [problems[0].error.message.marked]
    else:
        count = f"{len(problems):,} columns cannot be fitted as they are."
        lines = [
            count if problems[1:] else "A column cannot be fitted as it is.",
            *_findings(found, request),
        ]
    # Columns that need only another decimal mark must not be left out.
    if call and all(p.error.message.subjects()["remedy"] != "decimal_comma" for p in problems):
        start = "To go on with the other columns," if "items" in call else "To go on,"
        then = f"give {lacking} together with" if lacking else "call again with"
        asides.append(f"{start} {then} {settings(call)}")
    return DataError((" " if len(lines) == 1 else "\n").join(lines + asides))


def _row_of_labels(problems: Sequence[Problem]) -> int | None:
    """A row at either end that has, in most of these columns, a text that nobody else gave."""
    columns = [p.answers for p in problems if p.answers and not p.answers.numeric]
    columns = [a for a in columns if a.column.persons is None and len(a.levels) < len(a.cells) / 3]

    def is_lone(answers: Answers, row: int) -> bool:
        raw = answers.cells[row]
        code = answers.levels[answers.level_of[raw]] if answers.level_of[raw] >= 0 else 0
        return isinstance(code, str) and answers.counts[raw] == 1 and not is_refusal(code)

    least = max(len(problems) / 2, FEWEST_ITEMS)
    for row in (1, 0, len(columns[0].cells) - 1) if columns else ():
        lone = [a.levels[a.level_of[a.cells[row]]] for a in columns if is_lone(a, row)]
        # One word all along the row is a person's code for no answer.
        if len(lone) >= least and len(set(lone)) > 1:
            return row
    return None


def _next_call(
    table: ResponseTable, request: Request, found: Diagnosis
) -> tuple[dict[str, Any], list[str], str]:
    """The arguments, tried out here; notes on what else they leave out; and what they lack.

    The call holds no order but that of known words, and fits nothing while the user's is lacking.
    """
    missing = (*request.missing, *found.refusals)
    keyed = bool(found.letters) and table.key.keys() >= set(found.letters)
    right: dict[str, Any] = {name: table.key[name] for name in found.letters if keyed}
    keys = {**request.keys, **dict(zip(right, requested_keys(right, list(right)), strict=True))}
    hopeless = {problem.name for problem in found.others}.union(() if keyed else found.letters)
    rest = replace(table, columns=[c for c in table.columns if c.name not in hopeless])
    orders = Orders([*request.orders.scales, *(scale.words for scale in found.scales)] or None)
    trial = code_columns(rest, replace(request, missing=missing, orders=orders, keys=keys))
    asides, gone = _screened(trial, table, request, found)
    if weights := [reading.item.name for reading in trial.readings if reading.guess == "weight"]:
        asides.append(f"If {item_names(weights)} weighs the persons, name it in {arg('weights')}.")
    # A question or two of unknown order need not hold up the items.
    gone.update(weights, *(s.names for s in found.scales if not s.settled and not s.names[2:]))
    boxes = tick_boxes(table, trial.items)
    wanted = [i.name for i in trial.items if (i in boxes or not i.left_out) and i.name not in gone]
    # A test that has points beside its letters can do without a key.
    sizes = [Counter(re.sub(r"\d+", "#", n) for n in names) for names in (wanted, found.letters)]
    has_points = max(sizes[1].values(), default=0) in set(sizes[0].values()) - {1, 2}
    scales = [scale for scale in found.scales if not gone.issuperset(scale.names)]
    lacking = "" if all(scale.settled for scale in scales) else "the order"
    if not (keyed or has_points) and len(wanted) < len(found.letters):
        wanted, asides, scales, lacking = found.letters, [], [], "the key"
    elif len(wanted) < FEWEST_ITEMS:
        return {}, [], ""

    call: dict[str, Any] = {}
    if len(wanted) < len(table.columns):
        call["items"] = item_patterns(wanted, table.choices)
    if keyed:
        right |= {name: list(own) for name, own in request.keys.items() if own}
        letters = "".join(str(right.get(name, "??")) for name in wanted)
        call["key"] = (
            letters if len(letters) == len(wanted) else {n: right[n] for n in wanted if n in right}
        )
    if found.refusals:
        call["missing"] = list(missing)
    if settled := [scale.words for scale in scales if scale.settled]:
        taken = [s for n, s in enumerate(request.orders.scales) if n not in orders.unused]
        call["order"] = order_setting(taken + settled)
    return call, asides, lacking


def _screened(
    trial: CodedColumns, table: ResponseTable, request: Request, found: Diagnosis
) -> tuple[list[str], set[str]]:
    """Notes on the columns in doubt, and their names. It settles the scales that can be settled."""
    if len(trial.fitted) < FEWEST_ITEMS:
        return [], set()
    sample = Sample(
        gather(trial.cells, trial.fitted, len(table.index), table.weights), trial.fitted
    )
    for scale in found.scales:
        columns = [j for j, name in enumerate(sample.names) if name in scale.names]
        tied = len(scale.steps) == len(scale.words) and not scale.settled
        if tied and sample.suffices and len(columns) >= FEWEST_ITEMS:
            # Two words for one step, such as Occasionally and Sometimes: the answers may tell.
            rises = standings(sample, columns, np.arange(len(scale.steps)) + 1)[0].rises()
            order = np.lexsort((rises.sum(axis=0), scale.steps)).tolist()
            ties = [(a, b) for a, b in pairwise(order) if scale.steps[a] == scale.steps[b]]
            scale.settled = all(rises[a, b] > SURE for a, b in ties)
            scale.words = [scale.words[j] for j in order] if scale.settled else scale.words
    unsure = {name for scale in found.scales if not scale.settled for name in scale.names}
    findings = [f for f in doubtful_columns(sample, trial, request.confirmed | unsure) if f.columns]
    return [f.note for f in findings], {name for f in findings for name in f.columns}


def _findings(found: Diagnosis, request: Request) -> list[str]:
    lines = []
    if found.refusals:
        where = dict.fromkeys(name for names in found.refusals.values() for name in names)
        lines.append(
            f"- Words that seem to mean no answer, or to be slips, belong in {arg('missing')}: "
            f"{listing(found.refusals)} in {item_names(where)}."
        )
    for scale in found.scales:
        cut, names = len(scale.steps), item_names(scale.names)
        known, rest = (listing(w, MOST_STEPS) for w in (scale.words[:cut], scale.words[cut:]))
        if scale.settled:
            lines.append(f"- The words of {names} are close to a known scale, which runs {known}.")
            continue
        if near := next(filter(None, map(request.orders.near_miss, scale.names)), None):
            lines.append(f"- {near.message.marked} This concerns {names}.")
            continue
        about = f"A known scale runs {known}, but has no place for {rest}"
        if not (known and rest):
            about = f"By alphabet they are {rest}" if rest else f"Two of {known} mean much the same"
        lines.append(
            f"- The order of the answers to {names} is not known. {about}. Give them from low to "
            f"high in {arg('order')}, correct any that is misspelt, and list any that means no "
            f"answer in {arg('missing')}."
        )
    if found.letters:
        lines.append(
            f"- {item_names(found.letters)} look like multiple-choice answers. Give each item's "
            f"right answer in {arg('key')}, or if the letters are grades, their {arg('order')}."
        )
    texts = [p for p in found.others if p.error.message.subjects()["remedy"] == "order"]
    if texts:
        lines.append(
            f"- Text without an order is no item: {some(map(_examples, texts), 40)}. If any is "
            f"one, give its {arg('order')}, or its right answer in {arg('key')}."
        )
    faults = [p for p in found.others if p.error.message.subjects()["remedy"] != "order"]
    lines += [f"- {problem.error.message.marked}" for problem in faults[:_MOST_SPELT_OUT]]
    if more := faults[_MOST_SPELT_OUT:]:
        lines.append(f"- There are such faults too in {some(map(_examples, more), 40)}.")
    return lines


def _examples(problem: Problem, most: int = 2) -> str:
    codes = problem.answers.codes(slice(200)) if problem.answers else []
    words = [code[:30] for code in codes if isinstance(code, str)]
    return item_names([problem.name]) + f" ({listing(words, most)})" * bool(words)
