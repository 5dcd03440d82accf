"""A fast path for large text files whose answers are plain numbers, quoted or not.

Other columns, such as labels, are copied out for pandas. Any surprise gives it the whole file.
"""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.data.layout import Layout
from sparsemirt.data.long import is_key_name
from sparsemirt.runtime.jit import inlined, kernel

_BLOCK_BYTES = 1 << 20
# What a column holds: whole numbers that fit int16, any numbers, or something else.
_SHORT, _MEASURED, _OTHER = range(3)
_NO_ANSWER, _SURPRISE = 32767, -1
_FEED, _RETURN, _QUOTE, _MINUS, _PLUS, _DOT, _ZERO, _N, _A, _LOWER_E, _UPPER_E = b'\n\r"-+.0NAeE'
_POWERS_OF_TEN = np.array([float(f"1e{power}") for power in range(100)])


def split_numbers(data: bytes, layout: Layout, mark: str) -> tuple[dict[int, Array], bytes] | None:
    """The columns of numbers by position, and the text of the table without them. None if unsuited.

    A 0 is added to each row of that text, so that no line can be blank.
    """
    width = len(layout.names)
    if layout.sep not in ",;|\t" or any(len(row.cells) != width for row in layout.rows):
        return None
    roles = np.array([_role(layout, j, mark) for j in range(width)])
    short, measured, other = (np.flatnonzero(roles == role) for role in (_SHORT, _MEASURED, _OTHER))
    if len(other) >= width / 2:
        return None
    places = np.zeros(width, np.int64)
    places[short], places[measured] = range(len(short)), range(len(measured))

    blocks = list(_blocks(data, layout.rows[0].offset))
    # Blank lines make no rows, and a row has a byte for each cell.
    most = sum(min(int(np.count_nonzero(text == _FEED)), len(text) // width) for text in blocks) + 1
    tables = np.empty((len(short), most), np.int16), np.empty((len(measured), most))
    spare = np.empty(2 * max(map(len, blocks)), np.uint8)
    nrows, rest = 0, []
    for text in blocks:
        nrows, ncopied = _scan(
            text, ord(layout.sep), ord(mark), roles, places, nrows, *tables, spare
        )
        if nrows == _SURPRISE:
            return None
        if len(other):
            rest.append(spare[:ncopied].tobytes())
    columns = [*_with_nans(tables[0][:, :nrows]), *tables[1][:, :nrows]]
    return dict(zip([*short.tolist(), *measured.tolist()], columns, strict=True)), b"".join(rest)


def _role(layout: Layout, j: int, mark: str) -> int:
    cells = {row.cells[j] for row in layout.rows}
    numbers, point = cells - {"", ".", "NA"}, re.escape(mark)
    if is_key_name(layout.names[j]):
        return _OTHER
    if all(re.fullmatch(rf"-?\d{{1,4}}({point}0+)?", cell, re.ASCII) for cell in numbers):
        # Row numbers start short, but do not stay so.
        return _SHORT if len(cells) < len(layout.rows) else _OTHER
    number = rf"-?(\d+{point}?\d*|{point}\d+)([eE][-+]?\d\d?)?"
    plain = all(re.fullmatch(number, cell, re.ASCII) for cell in numbers)
    return _MEASURED if plain and any(mark in cell for cell in numbers) else _OTHER


def _blocks(data: bytes, start: int) -> Iterator[Array]:
    """Whole lines. The line feed at the end of each block stops every loop of the scan."""
    while start < len(data):
        end = data.find(b"\n", start + _BLOCK_BYTES) + 1 or len(data)
        text = memoryview(data)[start:end] if data[end - 1] == _FEED else data[start:] + b"\n"
        yield np.frombuffer(text, np.uint8)
        start = end


def _with_nans(table: Array) -> list[Array]:
    """The rows of the table, those with any `_NO_ANSWER` as floats."""
    columns = list(table)
    gappy = np.flatnonzero(table.max(axis=1, initial=0) == _NO_ANSWER)
    for j, values in zip(gappy, np.empty((len(gappy), table.shape[1]), np.float32), strict=True):
        _widen(columns[j], values)
        columns[j] = values
    return columns


@kernel
def _widen(column: Array, values: Array) -> None:
    for i in range(len(column)):
        values[i] = np.nan if column[i] == _NO_ANSWER else column[i]


@kernel
def _scan(
    text: Array,
    sep: int,
    mark: int,
    roles: Array,
    places: Array,
    row: int,
    short: Array,
    measured: Array,
    spare: Array,
) -> tuple[int, int]:
    """Fill the tables from `row` on. Returns the next row, and how much was copied to `spare`."""
    at = ncopied = 0
    while at < len(text):
        if _byte(text, _past_return(text, at)) == _FEED:
            at = _past_return(text, at) + 1
            continue
        for j in range(len(roles)):
            last = j == len(roles) - 1
            if roles[j] == _SHORT and _is_digit(text, at) and _byte(text, at + 1) == sep:
                # Most answers are one digit.
                short[places[j], row] = _byte(text, at) - _ZERO
                at += 1
            elif roles[j] == _OTHER:
                while _byte(text, at) not in (sep, _FEED, _RETURN):
                    spare[ncopied] = _byte(text, at)
                    at, ncopied = at + 1, ncopied + 1
                spare[ncopied] = sep
                ncopied += 1
            else:
                value, at = _cell(text, at, mark)
                if roles[j] == _MEASURED:
                    measured[places[j], row] = value
                elif abs(value) >= _NO_ANSWER or np.floor(value) < value:
                    return _SURPRISE, 0
                else:
                    short[places[j], row] = value if value == value else _NO_ANSWER
            if at == _SURPRISE:
                return _SURPRISE, 0
            at = _past_return(text, at) if last else at
            if _byte(text, at) != (_FEED if last else sep):
                return _SURPRISE, 0
            at += 1
        spare[ncopied], spare[ncopied + 1] = _ZERO, _FEED
        row, ncopied = row + 1, ncopied + 2
    return row, ncopied


@inlined
def _cell(text: Array, at: int, mark: int) -> tuple[float, int]:
    """The number that starts here, or NaN for no answer, and where it ends."""
    quoted = _byte(text, at) == _QUOTE
    at += quoted
    value, end = _number(text, at, mark)
    if end == at and _byte(text, at) == _DOT:
        end += 1
    elif end == at and _byte(text, at) == _N and _byte(text, at + 1) == _A:
        end += 2
    if quoted:
        end = end + 1 if _byte(text, end) == _QUOTE else _SURPRISE
    return value, end


@inlined
def _number(text: Array, start: int, mark: int) -> tuple[float, int]:
    """A decimal number and its end; NaN and `start` if there is none, or it is too long."""
    negative = _byte(text, start) == _MINUS
    digits, at = _digits(text, start + negative, 0)
    ndigits, power = at - start - negative, 0
    if _byte(text, at) == mark:
        digits, end = _digits(text, at + 1, digits)
        power, at = at + 1 - end, end
        ndigits -= power
    if ndigits == 0 or digits < 0:
        return np.nan, start
    if _byte(text, at) in (_LOWER_E, _UPPER_E):
        sign = _byte(text, at + 1)
        first = at + 1 + (sign in (_MINUS, _PLUS))
        exponent, at = _digits(text, first, 0)
        if at == first or exponent < 0:
            return np.nan, start
        power += -exponent if sign == _MINUS else exponent
    if abs(power) >= len(_POWERS_OF_TEN):
        return np.nan, start
    # Up to 15 digits both operands are exact, so the result is correctly rounded.
    value = digits / _POWERS_OF_TEN[-power] if power < 0 else digits * _POWERS_OF_TEN[power]
    return -value if negative else value, at


@inlined
def _digits(text: Array, at: int, number: int) -> tuple[int, int]:
    """`number` with the digits here appended, or -1 if it grows too long, and where they end."""
    while _is_digit(text, at):
        number = 10 * number + _byte(text, at) - _ZERO if 0 <= number < 10**17 else -1
        at += 1
    return number, at


@inlined
def _is_digit(text: Array, at: int) -> bool:
    return _ZERO <= _byte(text, at) <= _ZERO + 9


@inlined
def _past_return(text: Array, at: int) -> int:
    return at + (_byte(text, at) == _RETURN)


@inlined
def _byte(text: Array, at: int) -> Any:
    # An unsigned index spares the test for a negative one.
    return np.int64(text[np.uint64(at)])
