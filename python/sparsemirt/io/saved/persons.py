"""What a saved fit holds of respondents, on request: answers, weights, groups and row labels."""

import re
from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.arrays import Array
from sparsemirt.data.codebook import KINDS, Codebook
from sparsemirt.errors import DataError
from sparsemirt.io.saved.archive import FLOATS, INTEGERS, Record
from sparsemirt.limits import FIT_BYTES_PER_CELL, MAX_COUNT, check_memory
from sparsemirt.model.responses import Kind, Responses
from sparsemirt.results.notes import warn

_SCALARS = (str, int, float, bool, type(None))
_NUMBERS = (*INTEGERS, *FLOATS)
# pandas' types whose labels JSON holds as they are.
_NULLABLE = tuple(name.capitalize().replace("Ui", "UI") for name in _NUMBERS)
_LISTED = ("object", "str", "string", "bool", "boolean", *_NULLABLE)
# pandas takes what follows "dateutil/" as a file to open.
_ZONE = re.compile(r"(?!dateutil)[A-Za-z][\w/+:-]*")
_UNITS = ("s", "ms", "us", "ns")


def dump_responses(responses: Responses) -> dict[str, Any]:
    ordinal = (responses.kinds == Kind.ORDINAL).all()
    return {
        "lengths": responses.lengths.astype(np.uint16),
        "items": responses.items.astype(np.uint8) if responses.nitems <= 256 else responses.items,
        "values": responses.values.astype(np.uint8) if ordinal else responses.values,
        "weights": None if (responses.weights == 1).all() else responses.weights,
        "groups": None if responses.groups is None else responses.groups.astype(np.uint8),
        "covariates": responses.covariates,
        "persons": responses.persons,
    }


def load_responses(record: Record, codebook: Codebook) -> Responses:
    """Kernels index with these unchecked, so every cell is checked here."""
    lengths = record.array("lengths", ["uint16"], None)
    indptr = np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])
    ncells = int(indptr[-1])
    items = record.array("items", ["uint8", "uint16"], ncells)
    check_memory(FIT_BYTES_PER_CELL * ncells, f"Working with {ncells:,} responses")
    record.require(ncells and int(items.max()) < len(codebook.fitted), "items", "be fitted items")
    rising = np.append(np.append(True, items[1:] > items[:-1]), True)
    rising[indptr] = True
    record.require(rising.all(), "items", "rise within each person")

    kinds = np.array([KINDS[str(item.type)] for item in codebook.fitted], dtype=np.int8)
    ncategories = np.array([len(item.codes) for item in codebook.fitted], dtype=np.int32)
    values = record.array("values", ["uint8", "float32"], ncells)
    record.require(_are_answers(values, items, kinds, ncategories), "values", "suit their items")

    weights = np.ones(len(lengths))
    if record.has("weights"):
        weights = record.array("weights", ["float64"], len(lengths))
        usable = (np.isfinite(weights) & (weights >= 0)).all() and weights[lengths > 0].any()
        record.require(usable, "weights", "be finite, at least 0 and not all 0")
    return Responses(
        indptr=indptr,
        items=items.astype(np.uint16, copy=False),
        values=values.astype(np.float32, copy=False),
        kinds=kinds,
        ncategories=ncategories,
        weights=weights,
    )


def _are_answers(values: Array, items: Array, kinds: Array, ncategories: Array) -> bool:
    highest = np.where(kinds == Kind.COUNT, MAX_COUNT, ncategories - 1)
    if values.dtype == np.uint8:
        ceiling = np.where(kinds == Kind.CONTINUOUS, 255, highest.clip(max=255)).astype(np.uint8)
        return bool(values.max() <= ceiling.min() or (values <= ceiling[items]).all())
    if not np.isfinite(values).all():
        return False
    coded = (values >= 0) & (values <= highest.astype(np.float32)[items])
    return bool((coded & (values == np.floor(values)) | (kinds == Kind.CONTINUOUS)[items]).all())


def dump_labels(index: pd.Index) -> list[dict[str, Any]]:
    """An entry for each level of the index."""
    if isinstance(index, pd.RangeIndex):
        return [
            {"name": _scalar(index.name), "kind": "range", "start": index.start, "step": index.step}
        ]
    return [_dump_level(index.get_level_values(n)) for n in range(index.nlevels)]


def load_labels(document: Record, npersons: int) -> pd.Index:
    levels = [_load_level(entry, npersons) for entry in document.records("row_labels")]
    document.require({len(level) for level in levels} == {npersons}, "row_labels", "label each row")
    return levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)


def _dump_level(level: pd.Index) -> dict[str, Any]:
    entry, dtype = {"name": _scalar(level.name)}, str(level.dtype)
    if isinstance(level, pd.CategoricalIndex):
        levels = {"categories": _dump_level(level.categories), "ordered": level.ordered}
        return entry | {"kind": "categorical", "codes": np.asarray(level.codes), **levels}
    if isinstance(level, pd.DatetimeIndex):
        zone = level.tz and _zone_name(level.tz)
        return entry | {"kind": "time", "ticks": level.asi8, "unit": level.unit, "zone": zone}
    if dtype in _NUMBERS:
        return entry | {"kind": "numbers", "values": level.to_numpy()}
    values = level.to_numpy(object).tolist()
    if not set(map(type, values)) <= {str, int, bool}:
        plain = [_scalar(value) for value in values]
        if any(isinstance(a, str) > isinstance(b, str) for a, b in zip(plain, values, strict=True)):
            warn(["Row labels other than text, numbers and times were saved as text."])
            dtype = "object"
        values = plain
    return entry | {
        "kind": "list",
        "values": values,
        "type": dtype if dtype in _LISTED else "object",
    }


def _zone_name(zone: Any) -> str:
    """A zone that has no standard name is saved as UTC, which keeps the instants."""
    return str(zone) if _ZONE.fullmatch(str(zone)) else "UTC"


def _scalar(label: Any) -> Any:
    if pd.isna(label) is True:
        return None
    label = label.item() if isinstance(label, np.integer | np.floating | np.bool_) else label
    return label if type(label) in _SCALARS and label not in (np.inf, -np.inf) else str(label)


def _load_level(record: Record, length: int | None) -> pd.Index:
    kinds = ("numbers", "list", "time", *["range", "categorical"] * (length is not None))
    kind, name = record.choice("kind", kinds), record.get("name", *_SCALARS)
    try:
        return _labels(record, kind, length).rename(name)
    except DataError:
        raise
    except (ValueError, TypeError, LookupError, OverflowError, OSError) as error:
        raise record.source.damaged(f"{record.place}kind must describe its labels") from error


def _labels(record: Record, kind: str, length: int | None) -> pd.Index:
    if kind == "range":
        start, step = record.whole("start", -(2**62), 2**62), record.whole("step", -(2**31), 2**31)
        return pd.RangeIndex(start, start + step * (length or 0), step)
    if kind == "numbers":
        return pd.Index(record.array("values", _NUMBERS, length))
    if kind == "time":
        ticks = record.array("ticks", ["int64"], length)
        times = pd.DatetimeIndex(ticks.view(f"datetime64[{record.choice('unit', _UNITS)}]"))
        if not record.has("zone"):
            return times
        record.require(_ZONE.fullmatch(record.get("zone", str)), "zone", "name a time zone")
        return times.tz_localize("UTC").tz_convert(record.get("zone", str))
    if kind == "categorical":
        categories = _load_level(record.record("categories"), None)
        codes, ordered = record.array("codes", INTEGERS, length), record.get("ordered", bool)
        return pd.CategoricalIndex(pd.Categorical.from_codes(codes, categories, ordered))
    values, dtype = list(record.values("values", *_SCALARS)), record.choice("type", _LISTED)
    # Before pandas 3, "str" would turn a missing label into the text "None".
    return pd.Index(values, dtype=pd.Index([""]).dtype if dtype == "str" else dtype)
