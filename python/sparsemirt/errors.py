"""What the package raises and warns with.

Messages give the rule and then what was found. They write an argument as `name=` in backticks and
a row as `row_name` does, which lets R and the shell restate both in their own terms.
"""

from collections.abc import Iterable


class DataError(ValueError):
    """The responses or an argument cannot be used as given."""


class SparseMirtWarning(UserWarning):
    """Something that the reader of a fit should know. `Fit.notes` keeps the text."""


def row_name(position: int) -> str:
    """A row of the responses in a message, counted from 1 in every language."""
    return f"row {position + 1} (counting from 1)"


def listing(names: Iterable[object], most: int = 8) -> str:
    """Quoted names for a message, cut short after `most`."""
    quoted = [repr(str(name)) for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest
