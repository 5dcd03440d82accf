"""All that keeps a table from being fitted, as one error that ends in the call to make next."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from sparsemirt.data.columns.choosing import item_patterns
from sparsemirt.data.items.answers import Answers
from sparsemirt.data.items.cells import gather
from sparsemirt.data.items.columns import Problem, Request, code_columns
from sparsemirt.data.items.numbered import label_numbers
from sparsemirt.data.items.orders import Orders
from sparsemirt.data.screening.checks import doubtful_columns
from sparsemirt.data.screening.notes import some
from sparsemirt.data.screening.sample import Finding, Sample
from sparsemirt.data.screening.seriation import guessed_order
from sparsemirt.data.table import ResponseTable
from sparsemirt.data.words import Code, is_number, key, standard_scale
from sparsemirt.data.words.wordings import height, is_refusal, placements
from sparsemirt.errors import DataError, listing
from sparsemirt.messages import arg, item_names, row_name, settings

_MOST_STEPS = 11
_MOST_SPELT_OUT = 3
_FEWEST_ITEMS = 3


@dataclass
class _Diagnosis:
    """The problems by their remedy.

    refusals: words such as "Don't know", and the columns that have them.
    scales: answers in the order that is proposed, and the columns that share them.
    letters: columns of multiple-choice answers.
    """

    refusals: dict[Code, list[str]] = field(default_factory=dict)
    scales: list[tuple[list[Code], list[str]]] = field(default_factory=list)
    letters: list[str] = field(default_factory=list)
    others: list[Problem] = field(default_factory=list)


def refusal(table: ResponseTable, request: Request, problems: Sequence[Problem]) -> DataError:
    if (row := _row_of_labels(problems)) is not None:
        advice = "the rows down to that one, or give the file's path" if row < 2 else "that row"
        return DataError(
            f"The rows must be persons, but {row_name(row)} has questions or labels where the "
            f"others have answers, as in {_examples(problems[-1], 1)}. Remove {advice}."
        )
    found = _diagnose(problems)
    call, asides, needs_key = _next_call(table, request, found)
    if len(problems) == 1:
        lines = [problems[0].error.message.marked]
    else:
        lines = [f"{len(problems):,} columns cannot be fitted as they are.", *_findings(found)]
    lines += [finding.note for finding in asides]
    # Columns that need only another decimal mark must not be left out.
    if call and all(p.error.message.subjects()["remedy"] != "decimal_comma" for p in problems):
        start = "To go on with the other columns," if "items" in call else "To go on,"
        start = "Check the order, which is a guess, and" if "order" in call else start
        lines.append(f"{start} call again with {'the key and ' * needs_key}{settings(call)}")
    return DataError((" " if len(problems) == 1 else "\n").join(lines))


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
) -> tuple[dict[str, Any], list[Finding], bool]:
    """The arguments, tried out here; what else they leave out; and whether they need a key."""
    missing = (*request.missing, *found.refusals)
    orders = [*request.orders.scales, *(order for order, _ in found.scales)]
    hopeless = {problem.name for problem in found.others}.union(found.letters)
    rest = replace(table, columns=[c for c in table.columns if c.name not in hopeless])
    trial = code_columns(rest, replace(request, missing=missing, orders=Orders(orders or None)))
    fitted, asides = trial.fitted, []
    if len(fitted) >= _FEWEST_ITEMS:
        responses = gather(trial.cells, fitted, len(table.index), table.weights)
        asides = doubtful_columns(Sample(responses, fitted), request.confirmed)
    gone = {name for finding in asides for name in finding.columns}
    wanted = [item.name for item in fitted if item.name not in gone]
    # A test that has points beside its letters can do without a key.
    if needs_key := len(wanted) < len(found.letters):
        wanted, asides = found.letters, []
    elif len(wanted) < _FEWEST_ITEMS:
        return {}, [], False

    call: dict[str, Any] = {}
    if len(wanted) < len(table.columns):
        call["items"] = item_patterns(wanted, table.choices)
    if found.refusals:
        call["missing"] = list(missing)
    if found.scales and not needs_key:
        call["order"] = orders if len(orders) > 1 else orders[0]
    return call, asides, needs_key


def _diagnose(problems: Sequence[Problem]) -> _Diagnosis:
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
        if refusals and (label_numbers([c for c in rest if c != "-"]) or standard_scale(rest)):
            pass
        elif rest and all(isinstance(c, str) and len(c) == 1 and c.isalpha() for c in rest):
            found.letters.append(problem.name)
        elif 2 <= len(rest) <= _MOST_STEPS and not all(map(is_number, rest)):
            unordered[problem] = rest
        else:
            found.others.append(problem)
        for code in refusals:
            found.refusals.setdefault(code, []).append(problem.name)

    for codes, group in _sharing(unordered):
        known = sum(height(str(code)) is not None for code in codes) > len(codes) / 2
        shared = len(group) > 2 and not _is_ranking(group)
        if shared or known or placements(tuple(map(str, codes))):
            order = guessed_order(codes, [p.answers for p in group if p.answers])
            found.scales.append((order, [problem.name for problem in group]))
        else:
            found.others += group
    if len(found.letters) < _FEWEST_ITEMS:
        found.others += [problem for problem in problems if problem.name in found.letters]
        found.letters = []
    hopeless = {problem.name for problem in found.others}
    found.refusals = {c: names for c, names in found.refusals.items() if set(names) - hopeless}
    found.others.sort(key={problem: j for j, problem in enumerate(problems)}.__getitem__)
    return found


def _is_ranking(group: list[Problem]) -> bool:
    """Whether nobody gives an answer twice, as when each column holds what came in that place."""
    columns = [p.answers for p in group if p.answers and p.answers.column.persons is None]
    rows = zip(*(answers.spread(answers.levels, 0)[:200] for answers in columns), strict=True)
    given = [words for row in rows if len(words := [word for word in row if word]) > 1]
    return len(given) >= 10 and all(len(set(words)) == len(words) for words in given)


def _no_answers(answers: Answers, codes: list[Code]) -> list[Code]:
    """Known words for it, or else a few rare marks such as "?" among numbers."""
    words = [code for code in codes if isinstance(code, str)]
    if len(words) > 200:
        return []
    known: list[Code] = [word for word in words if is_refusal(word)]
    numbers = [float(code) for code in codes if is_number(code)]
    if len(numbers) < 2 or len(words) > 3:
        return known
    totals = answers.totals()
    rare = totals[[isinstance(code, str) for code in answers.codes()]].sum() < totals.sum() / 5
    # Words in place of 1 and the highest number are the ends of a scale.
    steps = any(height(w) is not None or any(map(str.isdigit, w)) for w in words if w[0] != "#")
    return [*words] if rare and not steps and min(numbers) != 2 else known


def _findings(found: _Diagnosis) -> list[str]:
    lines = []
    if found.refusals:
        names = dict.fromkeys(name for names in found.refusals.values() for name in names)
        lines.append(
            f"- Words that seem to mean no answer belong in {arg('missing')}: "
            f"{listing(found.refusals)} in {item_names(names)}."
        )
    for order, group in found.scales:
        lines.append(
            f"- The order of {listing(order, _MOST_STEPS)} is open, in {item_names(group)}. Give "
            f"it from low to high in {arg('order')}."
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
