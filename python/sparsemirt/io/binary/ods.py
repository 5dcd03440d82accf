"""A look through an OpenDocument workbook, before calamine loads all its sheets at once."""

from collections import defaultdict
from typing import IO
from xml.parsers import expat

_CELLS = ("table:table-cell", "table:covered-table-cell")
_CONTENT = ("office:value-type", "office:value", "office:string-value", "table:formula")


class Outline:
    """How large the sheets are once repeated rows, cells and spaces are written out.

    extents: by sheet, the rows and columns up to its last filled cell.
    errors: by sheet, the rows, columns and text of cells such as #DIV/0!, which calamine empties.
    """

    def __init__(self, content: IO[bytes]) -> None:
        self.extents: dict[int, tuple[int, int]] = defaultdict(lambda: (0, 0))
        self.errors: dict[str, list[tuple[range, range, list[str]]]] = defaultdict(list)
        self.characters = 0
        self._sheets: list[str] = []
        self._rows = self._columns = range(0)
        self._error: list[str] | None = None
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.CharacterDataHandler = self._start, self._text
        parser.EntityDeclHandler = self._entity
        parser.ParseFile(content)

    def _start(self, tag: str, given: dict[str, str]) -> None:
        if tag in _CELLS:
            self._columns = _after(self._columns, given.get("table:number-columns-repeated"))
            self._error = None
            if any(name.startswith(_CONTENT) or name.endswith("-value") for name in given):
                nrows, ncolumns = self.extents[len(self._sheets)]
                extent = max(nrows, self._rows.stop), max(ncolumns, self._columns.stop)
                self.extents[len(self._sheets)] = extent
                self._count(sum(len(given.get(name, "")) for name in _CONTENT[2:]))
            if given.get("calcext:value-type") == "error":
                self._error = []
                self.errors[self._sheets[-1]].append((self._rows, self._columns, self._error))
        elif tag == "table:table-row":
            self._rows = _after(self._rows, given.get("table:number-rows-repeated"))
            self._columns, self._error = range(0), None
        elif tag == "text:s":
            self._count(abs(int(given.get("text:c", 1))))
        elif tag == "table:table":
            self._sheets.append(given.get("table:name", ""))
            self._rows = range(0)

    def _text(self, text: str) -> None:
        if not text.isspace():
            self._count(len(text))
            if self._error is not None:
                self._error.append(text)

    def _count(self, characters: int) -> None:
        self.characters += characters * max(len(self._rows) * len(self._columns), 1)

    def _entity(self, *_: object) -> None:
        raise ValueError("it declares XML entities")


def _after(last: range, repeats: str | None) -> range:
    return range(last.stop, last.stop + abs(int(repeats or 1)))
