"""The array type used in annotations. Docstrings give shapes: N persons, J items, K factors."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
