"""R's values as Python's, and back.

Both sides describe an R value by its `type`, its `data` and its `attributes`. Vectors cross as raw
bytes: reticulate's own conversion of arrays fails under NumPy 2 before version 1.39, and turns
missing integers and logicals into answers. R/values.R is the other half.
"""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.arrays import Array
from sparsemirt.data.table import TEXTS, VALUE_LABELS, annotated, attribute, check_distinct

_NA_INTEGER = np.iinfo(np.int32).min
# The one NaN that R shows as NA.
_NA_DOUBLE = np.uint64(0x7FF00000000007A2)
# Text ends in a zero byte. No valid UTF-8 holds this one, so it can stand for NA.
_NA_TEXT = b"\xff"


class Node(dict[str, Any]):
    """A value that is ready for R. `plain` makes it something that reticulate converts."""


def plain(value: Any) -> Any:
    """Nodes as ordinary dicts: recent reticulate leaves a subclass in Python."""
    if isinstance(value, dict):
        return {name: plain(part) for name, part in value.items()}
    return [plain(part) for part in value] if isinstance(value, list) else value


def from_r(node: Mapping[str, Any]) -> Any:
    """A table as a DataFrame, names as a dict, a vector as a list, and a single value as itself."""
    kind, attributes = node["type"], _attributes(node)
    if kind in ("NULL", "python", "raw"):
        return node.get("data")
    if "nrow" in attributes:
        columns = {j: _column(column) for j, column in enumerate(node["data"])}
        frame = pd.DataFrame(columns, pd.RangeIndex(attributes["nrow"][0]), copy=False)
        frame = _labelled(frame, attributes.get("rownames"), attributes.get("names"))
        return _with_labels(frame, node["data"])
    if "dim" in attributes:
        return _matrix(node, attributes)
    if kind == "list":
        values = [from_r(element) for element in node["data"]]
    else:
        values = [_scalar(value) for value in _column(node).tolist()]
    if "names" in attributes:
        check_distinct(list(attributes["names"]))
        return dict(zip(attributes["names"], values, strict=True))
    return values[0] if len(values) == 1 and kind != "list" else values


def to_r(value: Any) -> Node:
    """A table of floats as a matrix, any other as a data frame, and a record as a named list."""
    if isinstance(value, Node):
        return value
    if value is None:
        return Node(type="NULL")
    if isinstance(value, bytes):
        return _node("raw", bytearray(value))
    if isinstance(value, pd.DataFrame):
        if not all(dtype.kind == "f" for dtype in value.dtypes):
            return data_frame(value)
        names = [_labels(value.index), _labels(value.columns)]
        return _vector(value.to_numpy(float), dimnames=names)
    if isinstance(value, pd.Series):
        return _series(value, names=_labels(value.index))
    if is_dataclass(value):
        value = {f.name: getattr(value, f.name) for f in fields(value) if f.name[0] != "_"}
    if isinstance(value, Mapping):
        return _list(list(value.values()), names=tuple(map(str, value)))
    if isinstance(value, list):
        return _list(value)
    if isinstance(value, np.ndarray):
        return _vector(value)
    values = value if isinstance(value, tuple) else (value,)
    # Every item has its codes, and pandas would take longer over them than over the large tables.
    if all(isinstance(one, str) for one in values):
        return _texts(values)
    if all(type(one) is int and abs(one) < 2**31 for one in values):
        return _vector(np.array(values))
    # pandas would not know a lone NaN for a number.
    if all(isinstance(one, float) for one in values):
        return _vector(np.array(values))
    return _series(pd.Series(values, dtype=object))


def data_frame(frame: pd.DataFrame) -> Node:
    """As a data frame, whatever its columns hold. Row labels that repeat become a column."""
    if not frame.index.is_unique or frame.index.nlevels > 1:
        frame = frame.reset_index()
    automatic = np.array([_NA_INTEGER, -len(frame)], np.int32)
    rows = _labels(frame.index) or _node("integer", bytearray(automatic))
    attributes = {"names": tuple(map(str, frame)), "class": "data.frame", "row.names": rows}
    texts, labels = attribute(frame, TEXTS, str), attribute(frame, VALUE_LABELS, dict)
    if frame.attrs:
        frame = frame.copy(deep=False)
        frame.attrs = {}  # pandas would copy them all with every column that is taken.
    columns = [
        _series(column, label=texts.get(str(name)), labels=_value_labels(labels.get(str(name))))
        for name, column in frame.items()
    ]
    return _list(columns, **attributes)


def _value_labels(labels: dict[Any, Any] | None) -> Node | None:
    """As haven has them: the codes, named by their labels."""
    return _series(pd.Series(list(labels)), names=_texts(labels.values())) if labels else None


def _with_labels(frame: pd.DataFrame, columns: list[Mapping[str, Any]]) -> pd.DataFrame:
    """With the questions and the labels of codes that haven keeps on each column."""
    texts, labels = {}, {}
    for name, column in zip(frame.columns, columns, strict=True):
        own = column.get("attributes") or {}
        if "label" in own:
            texts[name] = from_r(own["label"])
        if "codes" in own:
            codes, words = (_column(own[part]).tolist() for part in ("codes", "labels"))
            labels[name] = dict(zip(codes, words, strict=True))
    return annotated(frame, texts, labels)


def _attributes(node: Mapping[str, Any]) -> dict[str, Any]:
    return {name: _column(value) for name, value in (node.get("attributes") or {}).items()}


def _column(node: Mapping[str, Any]) -> Any:
    """A vector as the array that a DataFrame would hold."""
    kind, data, attributes = node["type"], node["data"], _attributes(node)
    if kind == "list":
        return pd.Series([from_r(element) for element in data], dtype=object).to_numpy()
    if kind == "character":
        parts = bytes(data).split(b"\0")[:-1]
        texts = [None if part == _NA_TEXT else part.decode(errors="replace") for part in parts]
        return np.array(texts, dtype=object)
    if kind == "double":
        values = np.frombuffer(data, np.float64)
        # R's NA is a signalling NaN, which would make NumPy warn at every step.
        np.putmask(values, np.isnan(values), np.nan)
        return pd.to_datetime(values, unit="s") if "time" in attributes else values
    values = np.frombuffer(data, np.int32)
    absent = values == _NA_INTEGER
    if "levels" in attributes:
        codes = np.where(absent, 0, values) - 1
        return pd.Categorical.from_codes(codes, attributes["levels"], "ordered" in attributes)
    if kind == "logical":
        return pd.arrays.BooleanArray(values != 0, absent) if absent.any() else values != 0
    return np.where(absent, np.nan, values) if absent.any() else values


def _matrix(node: Mapping[str, Any], attributes: dict[str, Any]) -> Array | pd.DataFrame:
    values = _column(node)
    if isinstance(values, pd.arrays.BooleanArray):
        values = values.to_numpy(object, na_value=np.nan)
    matrix = np.asarray(values).reshape(attributes["dim"], order="F")
    names = attributes.get("rownames"), attributes.get("colnames")
    if all(part is None for part in names):
        return matrix
    return _labelled(pd.DataFrame(matrix, copy=False), *names)


def _labelled(frame: pd.DataFrame, rows: Array | None, columns: Array | None) -> pd.DataFrame:
    if rows is not None:
        frame.index = pd.Index(rows)
    if columns is not None:
        frame.columns = pd.Index(columns)
    return frame


def _scalar(value: Any) -> Any:
    """R writes 20 for a count as for a measurement."""
    if value is pd.NA:
        return np.nan
    whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    return int(value) if whole else value


def _node(kind: str, data: Any, **attributes: Any) -> Node:
    given = {name: to_r(value) for name, value in attributes.items() if value is not None}
    return Node(type=kind, data=data, attributes=given)


def _list(values: list[Any], **attributes: Any) -> Node:
    return _node("list", [to_r(value) for value in values], **attributes)


def _vector(values: Array, **attributes: Any) -> Node:
    if values.ndim > 1:
        attributes = {"dim": values.shape, **attributes}
    flat = values.ravel(order="F")
    if flat.dtype.kind in "biu" and np.all((flat > _NA_INTEGER) & (flat < 2**31)):
        kind = "logical" if flat.dtype.kind == "b" else "integer"
        return _node(kind, bytearray(flat.astype(np.int32)), **attributes)
    if flat.dtype.kind not in "biuf":
        return _texts(flat, **attributes)
    data = bytearray(np.ascontiguousarray(flat, np.float64))
    np.frombuffer(data, np.uint64)[np.isnan(flat)] = _NA_DOUBLE
    return _node("double", data, **attributes)


def _texts(values: Any, **attributes: Any) -> Node:
    parts = (
        _NA_TEXT if pd.isna(value) else str(value).replace("\0", "").encode(errors="replace")
        for value in values
    )
    return _node("character", bytearray(b"".join(part + b"\0" for part in parts)), **attributes)


def _series(values: pd.Series, **attributes: Any) -> Node:
    if isinstance(values.dtype, pd.CategoricalDtype):
        codes = values.cat.codes.to_numpy(np.int32)
        attributes["levels"] = _texts(values.cat.categories)
        attributes["class"] = ("ordered", "factor") if values.cat.ordered else "factor"
        data = np.where(codes < 0, _NA_INTEGER, codes + 1).astype(np.int32)
        return _node("integer", bytearray(data), **attributes)
    held = pd.api.types.infer_dtype(values)
    if held == "boolean":
        data = values.astype("Int32").to_numpy(np.int32, na_value=_NA_INTEGER)
        return _node("logical", bytearray(data), **attributes)
    if held == "integer" and not values.hasnans:
        # Beyond 2^53 a double would merge identifiers.
        exact = values.abs().max() < 2**53 if len(values) else True
        return _vector(values.to_numpy(np.int64 if exact else object), **attributes)
    if held in ("integer", "floating", "mixed-integer-float", "decimal"):
        return _vector(values.to_numpy(float, na_value=np.nan), **attributes)
    if held == "mixed" and isinstance(values.iloc[0], tuple):
        return _list(values.tolist(), **attributes)
    return _texts(values, **attributes)


def _labels(index: pd.Index) -> Node | None:
    """None for the labels that pandas gives by default."""
    if isinstance(index, pd.RangeIndex) and index.start in (0, 1):
        return None
    if index.nlevels > 1:
        return _texts(pd.Index([", ".join(map(str, labels)) for labels in index]))
    whole = index.dtype.kind == "f" and (index % 1 == 0).all()
    return _texts(index.astype(np.int64) if whole else index.map(str))
