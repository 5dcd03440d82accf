"""All that keeps a table from being fitted, as one error that ends in the call to make next."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from sparsemirt.data.columns.choosing import item_patterns
from sparsemirt.data.items.answers import Answers
from sparsemirt.data.items.cells import gather
from sparsemirt.data.items.columns import CodedColumns, Problem, Request, code_columns
from sparsemirt.data.items.numbered import label_numbers
from sparsemirt.data.items.orders import Orders, order_setting
from sparsemirt.data.screening.boxes import tick_boxes
from sparsemirt.data.screening.checks import doubtful_columns
from sparsemirt.data.screening.sample import Sample
from sparsemirt.data.screening.steps import SURE, standings
from sparsemirt.data.table import ResponseTable
from sparsemirt.data.words import Code, is_missing_code, is_number, key, loose_steps, standard_scale
from sparsemirt.data.words.wordings import is_refusal, placements
from sparsemirt.errors import DataError, listing, some
from sparsemirt.messages import arg, item_names, row_name, settings

_MOST_STEPS = 11
_MOST_SPELT_OUT = 3
_FEWEST_ITEMS = 3
# A word in so few cells of a column, and not on the scale of its others, is a slip or a remark.
_SLIPS = 2


@dataclass
class _Scale:
    """Words that some columns share, of which the first have these `steps` on a known scale."""

    words: list[Code]
    names: list[str]
    steps: list[int]
    settled: bool


@dataclass
class _Diagnosis:
    """The problems by their remedy.

    refusals: words such as "Don't know", and the columns that have them.
    letters: columns of multiple-choice answers.
    """

    refusals: dict[Code, list[str]] = field(default_factory=dict)
    scales: list[_Scale] = field(default_factory=list)
    letters: list[str] = field(default_factory=list)
    others: list[Problem] = field(default_factory=list)


def refusal(table: ResponseTable, request: Request, problems: Sequence[Problem]) -> DataError:
    if (row := _row_of_labels(problems)) is not None:
        advice = "the rows down to that one, or give the file's path" if row < 2 else "that row"
        return DataError(
            f"The rows must be persons, but {row_name(row)} has questions or labels where the "
            f"others have answers, as in {_examples(problems[-1], 1)}. Remove {advice}."
        )
    found = _diagnose(problems, request, table.key)
    call, asides, lacking = _next_call(table, request, found)
    if len(problems) == 1 and not any(scale.steps for scale in found.scales):
        lines = [problems[0].error.message.marked]
    else:
        count = f"{len(problems):,} columns cannot be fitted as they are."
        lines = [
            count if problems[1:] else "A column cannot be fitted as it is.",
            *_findings(found),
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

    least = max(len(problems) / 2, _FEWEST_ITEMS)
    for row in (1, 0, len(columns[0].cells) - 1) if columns else ():
        lone = [a.levels[a.level_of[a.cells[row]]] for a in columns if is_lone(a, row)]
        # One word all along the row is a person's code for no answer.
        if len(lone) >= least and len(set(lone)) > 1:
            return row
    return None


def _next_call(
    table: ResponseTable, request: Request, found: _Diagnosis
) -> tuple[dict[str, Any], list[str], str]:
    """The arguments, tried out here; notes on what else they leave out; and what they lack.

    The call holds no order but that of known words, and fits nothing while the user's is lacking.
    """
    missing = (*request.missing, *found.refusals)
    keyed = bool(found.letters) and table.key.keys() >= set(found.letters)
    keys = {**request.keys, **{name: (table.key[name],) for name in found.letters if keyed}}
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
    if not (keyed or has_points) and len(wanted) < len(found.letters):
        call = {"items": item_patterns(found.letters, table.choices)}
        call = call if len(found.letters) < len(table.columns) else {}
        return call | ({"missing": list(missing)} if found.refusals else {}), [], "the key"
    if len(wanted) < _FEWEST_ITEMS:
        return {}, [], ""

    call: dict[str, Any] = {}
    if len(wanted) < len(table.columns):
        call["items"] = item_patterns(wanted, table.choices)
    if keyed:
        right = {name: keys[name][0] for name in wanted if keys[name]}
        call["key"] = "".join(map(str, right.values())) if wanted == found.letters else right
        call["key"] = call["key"] if len(call["key"]) == len(right) else right
    if found.refusals:
        call["missing"] = list(missing)
    scales = [scale for scale in found.scales if not gone.issuperset(scale.names)]
    if settled := [scale.words for scale in scales if scale.settled]:
        taken = [s for n, s in enumerate(request.orders.scales) if n not in orders.unused]
        call["order"] = order_setting(taken + settled)
    return call, asides, "the order" * (len(settled) < len(scales))


def _screened(
    trial: CodedColumns, table: ResponseTable, request: Request, found: _Diagnosis
) -> tuple[list[str], set[str]]:
    """Notes on the columns in doubt, and their names. It settles the scales that can be settled."""
    if len(trial.fitted) < _FEWEST_ITEMS:
        return [], set()
    sample = Sample(
        gather(trial.cells, trial.fitted, len(table.index), table.weights), trial.fitted
    )
    for scale in found.scales:
        columns = [j for j, name in enumerate(sample.names) if name in scale.names]
        tied = len(scale.steps) == len(scale.words) and not scale.settled
        if tied and sample.suffices and len(columns) >= _FEWEST_ITEMS:
            # Two words for one step, such as Occasionally and Sometimes: the answers may tell.
            rises = standings(sample, columns, np.arange(len(scale.steps)) + 1)[0].rises()
            order = np.lexsort((rises.sum(axis=0), scale.steps)).tolist()
            ties = [(a, b) for a, b in pairwise(order) if scale.steps[a] == scale.steps[b]]
            scale.settled = all(rises[a, b] > SURE for a, b in ties)
            scale.words = [scale.words[j] for j in order] if scale.settled else scale.words
    unsure = {name for scale in found.scales if not scale.settled for name in scale.names}
    findings = [f for f in doubtful_columns(sample, trial, request.confirmed | unsure) if f.columns]
    return [f.note for f in findings], {name for f in findings for name in f.columns}


def _diagnose(problems: Sequence[Problem], request: Request, right: dict[str, Any]) -> _Diagnosis:
    found = _Diagnosis()
    unordered: dict[Problem, list[Code]] = {}
    for problem in problems:
        answers = problem.answers
        if answers is None or answers.numeric or answers.ordered:
            found.others.append(problem)
            continue
        codes = answers.codes(answers.totals() > 0)
        refusals = _no_answers(answers, codes)
        rest = [code for code in codes if code not in refusals]
        numbered = label_numbers([code for code in rest if code != "-"])
        letters = rest and all(isinstance(c, str) and len(c) == 1 and c.isalpha() for c in rest)
        if refusals and (numbered or standard_scale(rest) or request.orders.suit(rest)):
            pass
        elif letters or key(right.get(problem.name, "")) in map(key, rest):
            found.letters.append(problem.name)
        elif 2 <= len(rest) <= _MOST_STEPS and not all(map(is_number, rest)):
            unordered[problem] = rest
        else:
            found.others.append(problem)
        for code in refusals:
            found.refusals.setdefault(code, []).append(problem.name)

    for codes, group in _sharing(unordered):
        steps = loose_steps(codes) or next(filter(None, map(loose_steps, _less_one(codes))), {})
        known = sum(map(_is_known, codes)) > len(codes) / 2
        if steps or known or (len(group) > 2 and not _is_ranking(group)):
            words = sorted(
                codes, key=lambda code: (steps.get(key(code), _MOST_STEPS + 9), str(code))
            )
            own = [[steps.get(key(code)) for code in unordered[problem]] for problem in group]
            settled = all(None not in places and len(set(places)) == len(places) for places in own)
            names = [problem.name for problem in group]
            found.scales.append(_Scale(words, names, sorted(steps.values()), settled))
        else:
            found.others += group
    if len(found.letters) < _FEWEST_ITEMS:
        found.others += [problem for problem in problems if problem.name in found.letters]
        found.letters = []
    hopeless = {problem.name for problem in found.others}
    found.refusals = {c: names for c, names in found.refusals.items() if set(names) - hopeless}
    found.others.sort(key={problem: j for j, problem in enumerate(problems)}.__getitem__)
    return found


def _is_known(code: Code) -> bool:
    return bool(placements((str(code),)))


def _less_one(codes: list[Code]) -> list[list[Code]]:
    return [codes[:j] + codes[j + 1 :] for j in range(len(codes)) if len(codes) > 3]


def _is_ranking(group: list[Problem]) -> bool:
    """Whether nobody gives an answer twice, as when each column holds what came in that place."""
    columns = [p.answers for p in group if p.answers and p.answers.column.persons is None]
    rows = zip(*(answers.spread(answers.levels, 0)[:200] for answers in columns), strict=True)
    given = [words for row in rows if len(words := [word for word in row if word]) > 1]
    return len(given) >= 10 and all(len(set(words)) == len(words) for words in given)


def _no_answers(answers: Answers, codes: list[Code]) -> list[Code]:
    """Known words for it, -99 among words, and rare text among numbers or a known scale's words."""
    words = [code for code in codes if isinstance(code, str)]
    if len(words) > 200:
        return []
    known: list[Code] = [word for word in words if is_refusal(word)]
    numbers = [code for code in codes if is_number(code)]
    if len(words) > len(known) and all(
        is_missing_code(n) and not 0 < float(n) < 9 for n in numbers
    ):
        known += numbers
        rest = [word for word in words if word not in known]
        lone = [word for word in answers.codes(answers.totals() <= _SLIPS) if word in rest]
        others = [word for word in rest if word not in lone and len(rest) <= _MOST_STEPS]
        if (
            len(others) > 2
            and standard_scale(others)
            and len(set(loose_steps(rest).values())) < len(rest)
        ):
            known += [w for w in lone if not standard_scale([*others, w]) and not _is_known(w)]
        return known
    totals = answers.totals()
    if len(numbers) < 2 or len(words) > 3:
        return known
    rare = totals[[isinstance(code, str) for code in answers.codes()]].sum() < totals.sum() / 5
    # Words in place of 1 and the highest number are the ends of a scale.
    steps = any(_is_known(w) or any(map(str.isdigit, w)) for w in words if w[0] != "#")
    return [*words] if rare and not steps and min(map(float, numbers)) != 2 else known


def _findings(found: _Diagnosis) -> list[str]:
    lines = []
    if found.refusals:
        names = dict.fromkeys(name for names in found.refusals.values() for name in names)
        lines.append(
            f"- Words that seem to mean no answer, or to be slips, belong in {arg('missing')}: "
            f"{listing(found.refusals)} in {item_names(names)}."
        )
    for scale in found.scales:
        cut, names = len(scale.steps), item_names(scale.names)
        known, rest = (listing(w, _MOST_STEPS) for w in (scale.words[:cut], scale.words[cut:]))
        if scale.settled:
            lines.append(f"- The words of {names} are close to a known scale, which runs {known}.")
            continue
        said = f"A known scale runs {known}, but has no place for {rest}"
        if not (known and rest):
            said = f"By alphabet they are {rest}" if rest else f"Two of {known} mean much the same"
        lines.append(
            f"- The order of the answers to {names} is not known. {said}. Give them from low to "
            f"high in {arg('order')}, or correct any that is misspelt."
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
    rest = [p for p in found.others if p.error.message.subjects()["remedy"] != "order"]
    lines += [f"- {problem.error.message.marked}" for problem in rest[:_MOST_SPELT_OUT]]
    if more := rest[_MOST_SPELT_OUT:]:
        lines.append(f"- There are such faults too in {some(map(_examples, more), 40)}.")
    return lines


def _examples(problem: Problem, most: int = 2) -> str:
    codes = problem.answers.codes(slice(200)) if problem.answers else []
    words = [code[:30] for code in codes if isinstance(code, str)]
    return item_names([problem.name]) + f" ({listing(words, most)})" * bool(words)


def _sharing(columns: dict[Problem, list[Code]]) -> list[tuple[list[Code], list[Problem]]]:
    """Columns grouped by their answers, of which some columns lack the rarer ones."""
    groups: list[tuple[dict[Code, Code], list[Problem]]] = []
    for problem in sorted(columns, key=lambda problem: -len(columns[problem])):
        own = {key(code): code for code in columns[problem]}
        for codes, group in groups:
            new = [k for k in own if k not in codes]
            if len(new) <= (len(own) > 3 and len(codes) < _MOST_STEPS):
                codes.update({k: own[k] for k in new})
                group.append(problem)
                break
        else:
            groups.append((own, [problem]))
    place = {problem: j for j, problem in enumerate(columns)}.__getitem__
    return [(list(codes.values()), sorted(group, key=place)) for codes, group in groups]
