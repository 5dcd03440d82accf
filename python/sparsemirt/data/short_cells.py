"""A fast path for large text files whose answers are whole numbers of up to four characters.

The two bytes before a separator, or before a final ".0", tell most cells' values by one look-up.
They may be quoted. Other columns, such as labels, are copied out for pandas. Any surprise gives it
the whole file.
"""

import re
from collections.abc import Iterator

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.data.layout import Layout
from sparsemirt.data.long import is_key_name

_SHORT = re.compile(r"|\.|NA|[-0-9]?[0-9]{1,3}(\.0)?")
_BLOCK_BYTES = 1 << 18
_NO_ANSWER, _OTHER = 32767, -32768


def split_short_cells(data: bytes, layout: Layout) -> tuple[dict[int, Array], bytes] | None:
    """The short columns by position, and the text of the table without them. None if unsuited."""
    width, sep = len(layout.names), ord(layout.sep)
    if layout.sep not in ",;|\t" or any(len(row.cells) != width for row in layout.rows):
        return None
    is_short = np.array(
        [all(_SHORT.fullmatch(row.cells[j]) for row in layout.rows) for j in range(width)]
    )
    for j in np.flatnonzero(is_short):  # Row numbers start short, but do not stay so.
        repeats = len({row.cells[j] for row in layout.rows}) < len(layout.rows)
        is_short[j] = repeats and not is_key_name(layout.names[j])
    if is_short.sum() <= width / 2:
        return None
    values, other = _values_by_last_bytes(layout.sep), np.flatnonzero(~is_short)
    blocks, rest, quoted = [], [], False
    for block in _blocks(data, layout.rows[0].offset):
        text = np.frombuffer(block, np.uint8)[2:]
        newline = text == ord("\n")
        ends = np.flatnonzero(newline | (text == sep))
        nrows = np.count_nonzero(newline)
        if len(ends) != nrows * width or not newline[ends[width - 1 :: width]].all():
            return None
        sizes = np.diff(ends, prepend=-1).reshape(nrows, width)
        if not quoted:
            cells = _look_up(block, ends, sizes.ravel(), values).reshape(nrows, width)
            quoted = bool(((cells == _OTHER) & is_short).any())
        if quoted:  # Slower, so only from the first block that needs it.
            inner = _inside_quotes(block, ends, sizes.ravel())
            cells = _look_up(*inner, values).reshape(nrows, width)
            if ((cells == _OTHER) & is_short).any():
                return None
        blocks.append(cells.T.copy())
        if len(other):
            rest.append(_copied(text, ends.reshape(nrows, width)[:, other], sizes[:, other], sep))
    table = np.concatenate(blocks, axis=1)
    return {int(j): _widened(table[j]) for j in np.flatnonzero(is_short)}, b"".join(rest)


def _blocks(data: bytes, start: int) -> Iterator[bytes]:
    """Lines that are not empty, after two line feeds so that two bytes precede every cell."""
    while start < len(data):
        end = data.find(b"\n", start + _BLOCK_BYTES) + 1 or len(data)
        block = b"\n\n" + data[start:end] + b"\n" * (data[end - 1] != ord("\n"))
        block = block.replace(b"\r\n", b"\n") if b"\r" in block else block
        newline = np.frombuffer(block, np.uint8) == ord("\n")
        if (newline[2:] & newline[1:-1]).any():
            block = b"\n".join([b"\n", *filter(None, block.split(b"\n")), b""])
        if len(block) > 2:
            yield block
        start = end


def _inside_quotes(block: bytes, ends: Array, sizes: Array) -> tuple[bytes, Array, Array]:
    """The same cells without the quotes around them. A line feed replaces each opening quote."""
    text = np.frombuffer(block, np.uint8).copy()
    starts = ends - sizes + 3
    first = text.take(starts)
    quoted = (first == ord('"')) & (text[1:].take(ends) == ord('"')) & (sizes > 2)
    shift = quoted.view(np.uint8)
    text[starts] = first - shift * np.uint8(ord('"') - ord("\n"))
    return text.tobytes(), ends - shift, sizes - 2 * shift


def _look_up(block: bytes, ends: Array, sizes: Array, values: Array) -> Array:
    """Each cell's value, `_NO_ANSWER` or `_OTHER`. Its size includes its separator."""
    before = np.ndarray(len(block) - 1, "<u2", block, strides=1)
    last = before.take(ends)
    pointed = last == int.from_bytes(b".0", "little")
    if pointed.any():
        shift = pointed.view(np.int8) * np.int8(2)
        ends, sizes = ends - shift, sizes - shift
        last = before.take(ends)
    cells = values.take(last)
    cells[np.flatnonzero((sizes > 5) | (pointed & (cells == _NO_ANSWER)))] = _OTHER
    if len(longer := np.flatnonzero((sizes > 3) & (sizes <= 5))):
        cells[longer] = _longer_numbers(np.frombuffer(block, np.uint8), ends[longer], sizes[longer])
    return cells


def _longer_numbers(text: Array, ends: Array, sizes: Array) -> Array:
    """Cells of three or four characters, such as 999 and -999."""
    first = np.where(sizes == 5, text[np.maximum(ends - 2, 0)], ord("0"))
    digits = np.array([first, text[ends - 1], text[ends], text[ends + 1]], np.int32) - ord("0")
    sign = (5 - sizes, np.arange(len(ends)))
    negative = digits[sign] == ord("-") - ord("0")
    digits[sign] *= ~negative
    numbers = np.array([1000, 100, 10, 1]) @ digits * np.where(negative, -1, 1)
    return np.where(((digits >= 0) & (digits <= 9)).all(axis=0), numbers, _OTHER)


def _values_by_last_bytes(sep: str) -> Array:
    table = np.full((256, 256), _OTHER, np.int16)  # By last byte, then by the one before it.
    edges, digits = [ord(sep), ord("\n")], slice(ord("0"), ord("9") + 1)
    table[edges] = table[ord("."), edges] = table[ord("A"), ord("N")] = _NO_ANSWER
    table[digits, edges] = np.arange(10)[:, None]
    table[digits, digits] = np.arange(100).reshape(10, 10).T
    table[digits, ord("-")] = -np.arange(10)
    return table.ravel()


def _copied(text: Array, ends: Array, sizes: Array, sep: int) -> bytes:
    """Some cells of each row. A 0 is added as a last cell, so that no line can be blank."""
    sizes = np.column_stack([sizes, np.full(len(sizes), 2)])
    stops = np.cumsum(sizes).reshape(sizes.shape)
    shifts = np.column_stack([ends + 1, np.full(len(ends), 2)]) - stops
    copy = text[np.repeat(shifts.ravel(), sizes.ravel()) + np.arange(stops[-1, -1])]
    copy[stops - 1] = sep
    copy[stops[:, -1] - 2], copy[stops[:, -1] - 1] = ord("0"), ord("\n")
    return copy.tobytes()


def _widened(column: Array) -> Array:
    absent = column == _NO_ANSWER
    if not absent.any():
        return column.copy()
    values = column.astype(np.float32)
    values[np.flatnonzero(absent)] = np.nan
    return values
