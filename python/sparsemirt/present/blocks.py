"""What a summary is made of, before it becomes text or HTML."""

import math
import re
from dataclasses import dataclass, field

# What a terminal would obey, what turns a line round, and what XML or UTF-8 cannot hold.
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Paragraph:
    """Prose, with code in backticks. `command` is a line to type, shown below it."""

    text: str
    command: str = ""


@dataclass(frozen=True)
class Bullets:
    texts: tuple[str, ...]


@dataclass(frozen=True)
class Row:
    """`strong` holds the positions of cells to stress. A row of one cell is a remark."""

    cells: tuple[str, ...]
    strong: frozenset[int] = frozenset()


@dataclass(frozen=True)
class Table:
    """Rows come in groups, each under a title that may be empty.

    left: the columns of words. The others hold numbers.
    rule: the column before which a line sets the rest apart.
    wraps: whether the last column holds lists that may run over several lines.
    """

    header: tuple[str, ...]
    groups: list[tuple[str, list[Row]]]
    left: frozenset[int] = frozenset({0})
    rule: int | None = None
    caption: str = ""
    wraps: bool = False


@dataclass(frozen=True)
class Picture:
    """`source` is a data URL, and `description` stands in for those who cannot see it."""

    source: str
    description: str
    caption: str


Block = Paragraph | Bullets | Table | Picture


@dataclass(frozen=True)
class Section:
    title: str
    blocks: list[Block] = field(default_factory=list)


def number(value: float, digits: int = 2) -> str:
    """Blank for a missing value, and with no sign on a zero."""
    return "" if math.isnan(value) else f"{round(value, digits) + 0.0:,.{digits}f}"


def sparse(value: float) -> str:
    """Blank for an exact zero."""
    return number(value) if value else ""


def percent(share: float, digits: int = 1) -> str:
    return "" if math.isnan(share) else f"{number(100 * share, digits)}%"


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'s' * (round(count) != 1)}"


def series(words: list[str], most: int = 8) -> str:
    """As in a sentence, cut short after `most`."""
    if len(words) > most + 1:
        words = [*words[:most], f"{len(words) - most:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def printable(text: str, most: int | None = None) -> str:
    """One line with control characters spelt out. Past `most` characters it loses its middle."""
    text = _CONTROL.sub(lambda c: " " if c[0].isspace() else ascii(c[0])[1:-1], text)
    if most is None or len(text) <= most:
        return text
    # Long names often differ only at the end.
    tail = most // 3
    return f"{text[: most - tail - 3]}...{text[-tail:]}"
