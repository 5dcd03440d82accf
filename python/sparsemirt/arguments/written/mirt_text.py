"""mirt's syntax, from lines of text to statements."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from sparsemirt.arguments.written.names import NUMBER, mistake, number
from sparsemirt.errors import DataError
from sparsemirt.messages import arg, quoted

LISTS = ("COV", "MEAN")
BRACKETED = ("CONSTRAIN", "CONSTRAINB", "START", "FIXED")
_BOUNDS = "Fix the parameter at its bound, or leave it free."
_OTHER_KEYWORDS = {
    "PRIOR": f"The slopes' prior is set by {arg('lambda1')}.",
    "LBOUND": _BOUNDS,
    "UBOUND": _BOUNDS,
    "FREE": "Free a slope in its factor's line, a mean by MEAN and a variance by COV.",
    "NEXPLORE": f"To explore, give {arg('nfactors')} or a {arg('pattern')} in place of a model.",
}
KEYWORDS = (*LISTS, *BRACKETED, *_OTHER_KEYWORDS)
PARAMETER = re.compile(r"(?:a|ak|b|d)[0-9]+|[cdgu]|sigma|(?:MEAN|COV)_[0-9_]+")


class Word(NamedTuple):
    text: str
    line: int


class Entry(NamedTuple):
    """One bracket, such as (1-3, 5, a1). `value` is that of START."""

    cells: tuple[str, ...]
    value: float
    line: int


class Statement(NamedTuple):
    """`name` is a factor's or a keyword, and `groups` are what its square brackets hold."""

    name: str
    line: int
    groups: tuple[str, ...]
    words: tuple[Word, ...]
    entries: tuple[Entry, ...]


def read_statements(lines: list[str]) -> tuple[Statement, ...]:
    statements, factors = [], set()
    for line, text in _joined(lines):
        statement = _statement(line, text)
        if statement.name in factors:
            raise mistake(line, f"repeats {quoted(statement.name)}. Define each factor once.")
        if statement.name not in KEYWORDS:
            factors.add(statement.name)
        statements.append(statement)
    if not factors:
        raise DataError(
            f'{arg("model")} must define a factor, as in "F =~ x1 + x2 + x3" or "F = 1-5, 9", but '
            "has none."
        )
    return tuple(statements)


def _joined(lines: list[str]) -> Iterator[tuple[int, str]]:
    """Each statement's first line and its text. A line without "=" continues the one before."""
    found: list[tuple[int, list[str]]] = []
    for line, text in enumerate(lines, start=1):
        for part in re.split(r";(?=[^;=]*=|\s*$)", text.partition("#")[0]):
            if "=" in part or (part.strip() and not found):
                found.append((line, [part]))
            elif found:
                found[-1][1].append("\n" * (line > found[-1][0]) + part)
    return ((line, "".join(parts)) for line, parts in found)


def _statement(line: int, text: str) -> Statement:
    name, equals, rest = text.partition("=")
    name, groups = name.strip(), tuple[str, ...]()
    if not (name and equals and rest.replace(",", "").strip()):
        raise mistake(
            line,
            f'must be like "F =~ x1 + x2 + x3" or "F = 1-5, 9", but is {quoted(text.strip())}.',
        )
    keyword, bracket, inside = (part.strip() for part in name.partition("["))
    if keyword in _OTHER_KEYWORDS:
        raise mistake(line, f"has {keyword!r}, which is not available. {_OTHER_KEYWORDS[keyword]}")
    if "*" in name:
        raise mistake(line, f"has {quoted(name)}, but products of factors are not available.")
    if keyword in KEYWORDS and bracket:
        name, groups = keyword, tuple(label.strip() for label in inside[:-1].split(","))
        if not (inside.endswith("]") and all(groups)):
            raise mistake(line, f"must list groups as in {keyword} [first, second].")
    if name in BRACKETED:
        return Statement(name, line, groups, (), tuple(_entries(name, rest, line)))
    return Statement(name, line, groups, tuple(_words(rest, line)), ())


def _words(text: str, line: int) -> Iterator[Word]:
    for part in text.split(","):
        if word := part.strip():
            yield Word(word.replace("\n", " "), line + part[: part.index(word)].count("\n"))
        line += part.count("\n")


def _entries(keyword: str, text: str, line: int) -> Iterator[Entry]:
    example = "(1-3, 5, a1, 1.5)" if keyword == "START" else "(1-3, 5, a1)"
    for place, part in enumerate(re.split(r"\(([^()]*)\)", text)):
        words = tuple(_words(part, line))
        if place % 2:
            cells, value = [word.text for word in words], 0.0
            if keyword == "START" and cells:
                if not re.fullmatch(f"[-+]?{NUMBER}", cells[-1]):
                    raise mistake(line, f"must end each bracket in a number, as in {example}.")
                value = number(cells.pop(), line) + 0.0
            if len(cells) < 2:
                raise mistake(line, f"must give items and a parameter, as in {example}.")
            yield Entry(tuple(cells), value, line)
        elif words:
            raise mistake(
                words[0].line,
                f"must list brackets such as {example}, but has {quoted(words[0].text)}.",
            )
        line += part.count("\n")
