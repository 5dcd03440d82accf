"""Sections as plain text, for a terminal or a file."""

import re
import textwrap
import unicodedata

from sparsemirt.present.blocks import Block, Bullets, Paragraph, Section, Table, printable

WIDTH = 80
_LONGEST_NAME = 40


def render(sections: list[Section]) -> str:
    parts = []
    for position, section in enumerate(sections):
        underline = ("-" if position else "=") * _width(section.title)
        body = "\n\n".join(map(_block, section.blocks))
        parts.append(f"{section.title}\n{underline}\n{body}")
    return "\n\n".join(parts)


def _block(block: Block) -> str:
    if isinstance(block, Paragraph):
        return _wrap(block.text) + (f"\n\n    {block.command}" if block.command else "")
    if isinstance(block, Bullets):
        return "\n".join(_wrap(text, "- ") for text in block.texts)
    assert isinstance(block, Table)
    return _table(block) + (f"\n\n{_wrap(block.caption)}" if block.caption else "")


def _wrap(text: str, marker: str = "") -> str:
    # Code stays on one line, where it can be copied.
    glued = re.sub(r"`[^`]{1,60}`", lambda code: code[0].replace(" ", "\0"), printable(text))
    wrapper = textwrap.TextWrapper(
        WIDTH, marker, " " * len(marker), break_long_words=False, break_on_hyphens=False
    )
    return wrapper.fill(glued).replace("\0", " ")


def _table(table: Table) -> str:
    indent = "  " if any(title for title, _ in table.groups) else ""
    lines: list[str | list[str]] = [[printable(cell, _LONGEST_NAME) for cell in table.header]]
    for title, rows in table.groups:
        lines += [printable(title)] * bool(title)
        for first, *rest in (row.cells for row in rows):
            name = indent + printable(first, _LONGEST_NAME if rest else None)
            # Any cell but the last may be a name too. The last can be a list or a question.
            others = [*(printable(c, _LONGEST_NAME) for c in rest[:-1]), *map(printable, rest[-1:])]
            lines.append([name, *others] if rest else name)
    columns = zip(*(line for line in lines if isinstance(line, list)), strict=True)
    widths = [max(map(_width, column)) for column in columns]

    def laid_out(cells: list[str]) -> str:
        line = ""
        for position, (cell, width) in enumerate(zip(cells, widths, strict=True)):
            gap, padding = " | " if position == table.rule else "  ", " " * (width - _width(cell))
            line += gap * bool(position)
            if table.wraps and position == len(cells) - 1:
                return line + f"\n{' ' * _width(line)}".join(_runs(cell, WIDTH - _width(line)))
            line += cell + padding if position in table.left else padding + cell
        return line.rstrip()

    return "\n".join(line if isinstance(line, str) else laid_out(line) for line in lines)


def _runs(names: str, room: int) -> list[str]:
    """A list with commas between, broken into lines only after a comma."""
    lines = [""]
    for name in re.split(r"(?<=,) ", names):
        if lines[-1] and _width(lines[-1]) + 1 + _width(name) > room:
            lines.append("")
        lines[-1] += " " * bool(lines[-1]) + name
    return lines


def _width(text: str) -> int:
    """In a terminal's columns."""
    if text.isascii():
        return len(text)
    spacing = (c for c in text if not unicodedata.combining(c))
    return sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in spacing)
