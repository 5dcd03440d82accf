"""A written model, with what R's other arguments say about it."""

from dataclasses import replace
from typing import Any

from sparsemirt.arguments.dif import MirtInvariance
from sparsemirt.arguments.written import Written, read_model
from sparsemirt.arguments.written.mirt import MirtModel
from sparsemirt.errors import DataError
from sparsemirt.messages import arg


def model_from_r(syntax: str, correlated: Any, invariance: MirtInvariance | None) -> Written:
    """A script for mirt keeps its meaning: all the items are fitted, and `invariance` counts."""
    model = read_model(syntax)
    asked = MirtInvariance(filter(None, invariance or ()) if model.by_group else ())
    if asked and (asked.shared or not isinstance(model, MirtModel)):
        raise DataError(
            f"{arg('model')} says how the groups differ, and so does {arg('invariance')}. Beside "
            'CONSTRAINB it can only be "free_means" and "free_var".'
        )
    if correlated is False and not isinstance(model, MirtModel):
        raise DataError(
            f"lavaan's syntax says which factors correlate, but {arg('correlated')} is FALSE. "
            'Leave it out, and write "F1 ~~ 0*F2" for each pair that does not.'
        )
    if not isinstance(model, MirtModel):
        return model
    if correlated is False and model.correlates:
        raise DataError(f"{arg('model')} has a COV line, but {arg('correlated')} is FALSE.")
    moments = ("mean",) * asked.means + ("covariance",) * asked.variances
    return replace(model, keeps_all=True, moments=moments)
