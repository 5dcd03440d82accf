"""Checks on single values."""

from collections.abc import Collection
from numbers import Real
from typing import Any

import numpy as np

from sparsemirt.errors import DataError, listing
from sparsemirt.messages import arg, phrase, shown


def whole(value: Any, argument: str, least: int, most: float = np.inf) -> int:
    """R has only floats, so 20.0 counts as whole."""
    if not (_is_number(value) and float(value).is_integer() and least <= value <= most):
        span = f"of at least {least}" if most == np.inf else f"from {least} to {most}"
        raise DataError(f"{arg(argument)} must be a whole number {span}, but is {shown(value)}.")
    return int(value)


def positive(value: Any, argument: str) -> float:
    if not (_is_number(value) and 0 < value < np.inf):
        raise DataError(f"{arg(argument)} must be a positive number, but is {shown(value)}.")
    return float(value)


def flag(value: Any, argument: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise DataError(f"{arg(argument)} must be {phrase('truth')}, but is {shown(value)}.")
    return bool(value)


def choice(value: Any, argument: str, allowed: Collection[str]) -> str:
    if not (isinstance(value, str) and value in allowed):
        raise DataError(
            f"{arg(argument)} must be one of {listing(allowed)}, but is {shown(value)}."
        )
    return value


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
