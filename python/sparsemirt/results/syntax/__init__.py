"""A fit's own model in lavaan's or mirt's syntax."""

from sparsemirt.arguments.values import choice
from sparsemirt.errors import DataError
from sparsemirt.results.notes import warn
from sparsemirt.results.state import FitState
from sparsemirt.results.syntax.lavaan import LavaanWriter
from sparsemirt.results.syntax.mirt import MirtWriter


class Syntax(str):
    """Text that shows as itself at a prompt."""

    def __repr__(self) -> str:
        return str(self)


def syntax(state: FitState, dialect: str) -> str:
    writers = {"lavaan": LavaanWriter, "mirt": MirtWriter}
    writer = writers[choice(dialect, "dialect", writers)](state)
    if not writer.factors:
        raise DataError("A confirmatory model needs a factor, but this fit has none.")
    lines = writer.lines()
    warn(writer.warnings())
    return Syntax("\n".join(lines))
