"""The columns that cannot be coded, sorted by their remedy."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from sparsemirt.data.items.answers import Answers
from sparsemirt.data.items.columns import Problem, Request
from sparsemirt.data.items.numbered import label_numbers
from sparsemirt.data.words import Code, is_absent, is_number, key, loose_steps, standard_scale
from sparsemirt.data.words.wordings import is_refusal, placements

MOST_STEPS, FEWEST_ITEMS = 11, 3
# A word in so few cells of a column, and not on the scale of its others, is a slip or a remark.
_SLIPS = 2


@dataclass
class Scale:
    """Words that some columns share, of which the first have these `steps` on a known scale."""

    words: list[Code]
    names: list[str]
    steps: list[int]
    settled: bool


@dataclass
class Diagnosis:
    """The problems by their remedy.

    refusals: words such as "Don't know", and the columns that have them.
    letters: columns of multiple-choice answers.
    """

    refusals: dict[Code, list[str]] = field(default_factory=dict)
    scales: list[Scale] = field(default_factory=list)
    letters: list[str] = field(default_factory=list)
    others: list[Problem] = field(default_factory=list)


def diagnose(problems: Sequence[Problem], request: Request, right: dict[str, Any]) -> Diagnosis:
    """`right` holds, by column, the answers in a row of the key."""
    found = Diagnosis()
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
        elif letters or key(str(right.get(problem.name, ""))) in map(key, rest):
            found.letters.append(problem.name)
        elif 2 <= len(rest) <= MOST_STEPS and not all(map(is_number, rest)):
            unordered[problem] = rest
        else:
            found.others.append(problem)
        for code in refusals:
            found.refusals.setdefault(code, []).append(problem.name)

    for codes, group in _sharing(unordered):
        steps = next(filter(None, map(loose_steps, [codes, *_less_one(codes)])), {})
        known = sum(map(_is_known, codes)) > len(codes) / 2
        if steps or known or (len(group) > 2 and not _is_ranking(group)):
            words = sorted(
                codes, key=lambda code: (steps.get(key(code), MOST_STEPS + 9), str(code))
            )
            own = [[steps.get(key(code)) for code in unordered[problem]] for problem in group]
            settled = all(None not in places and len(set(places)) == len(places) for places in own)
            names = [problem.name for problem in group]
            found.scales.append(Scale(words, names, sorted(steps.values()), settled))
        else:
            found.others += group
    if len(found.letters) < FEWEST_ITEMS:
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
    if len(words) > len(known) and all(map(is_absent, numbers)):
        known += numbers
        rest = [word for word in words if word not in known]
        lone = [word for word in answers.codes(answers.totals() <= _SLIPS) if word in rest]
        others = [word for word in rest if word not in lone and len(rest) <= MOST_STEPS]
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


def _sharing(columns: dict[Problem, list[Code]]) -> list[tuple[list[Code], list[Problem]]]:
    """Columns grouped by their answers, of which some columns lack the rarer ones."""
    groups: list[tuple[dict[Code, Code], list[Problem]]] = []
    for problem in sorted(columns, key=lambda problem: -len(columns[problem])):
        own = {key(code): code for code in columns[problem]}
        for codes, group in groups:
            new = [k for k in own if k not in codes]
            if len(new) <= (len(own) > 3 and len(codes) < MOST_STEPS):
                codes.update({k: own[k] for k in new})
                group.append(problem)
                break
        else:
            groups.append((own, [problem]))
    place = {problem: j for j, problem in enumerate(columns)}.__getitem__
    return [(list(codes.values()), sorted(group, key=place)) for codes, group in groups]
