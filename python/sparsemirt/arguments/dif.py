"""`dif=`, and what groups, waves and covariates ask of the other arguments."""

from dataclasses import replace
from typing import Any

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.data.background import Background
from sparsemirt.data.codebook import Codebook
from sparsemirt.data.columns.choosing import matches
from sparsemirt.errors import DataError, listing
from sparsemirt.estimate.outcome import Settings
from sparsemirt.limits import MAX_JOINT_FACTORS
from sparsemirt.messages import arg, phrase, shown
from sparsemirt.model.invariance import Invariance


def with_dif(
    settings: Settings,
    codebook: Codebook,
    background: Background | None,
    dif: Any,
    written: bool = False,
) -> Settings:
    """written: whether a model says how the groups differ, which leaves nothing to learn."""
    listed = not isinstance(dif, bool | np.bool_)
    if background and background.panel:
        _check_waves(settings, codebook, len(background.panel.waves))
    if background and settings.method != "auto":
        raise DataError(
            f"{arg('method', settings.method)} does not take {background.subject}. The default "
            "method does."
        )
    if not background and settings.fixed is None:
        if listed:
            raise DataError(
                f"{arg('dif')} names items that may differ, but needs {arg('group')}, "
                f"{arg('wave')}, {arg('covariates')} or {arg('fixed')}."
            )
        return settings
    if isinstance(dif, Invariance):
        # Without a common scale, a difference in an item means nothing.
        linked = dif.means and dif.variances and bool(dif.anchors)
        free = ~np.isin(np.arange(len(codebook.fitted)), dif.anchors) & linked
        return replace(settings, dif=free, anchored=True, invariance=dif)
    if written and listed:
        raise DataError(
            f"{arg('model')} says how the groups differ, and so does {arg('dif')}. Leave one out."
        )
    learnt = not (listed or written) and bool(dif)
    free = _named(dif, codebook) if listed else np.full(len(codebook.fitted), learnt)
    return replace(settings, dif=free, anchored=written or (listed and not free.all()))


def _check_waves(settings: Settings, codebook: Codebook, nwaves: int) -> None:
    for name in ("lambda0", "residual_cor"):
        if getattr(settings, name):
            remedy = f" Write the pairs in {arg('model')}." * (name == "residual_cor")
            raise DataError(f"{arg('wave')} does not go with {arg(name)}.{remedy}")
    if len(codebook.fitted) + nwaves > MAX_JOINT_FACTORS:
        raise DataError(
            f"With {arg('wave')} the limit is {MAX_JOINT_FACTORS} items and waves together, but there "
            f"are {len(codebook.fitted):,} and {nwaves}. Fit a few scales at a time, with {arg('items')}."
        )


def _named(dif: Any, codebook: Codebook) -> Array:
    patterns = [dif] if isinstance(dif, str) or not np.iterable(dif) else list(dif)
    everyone, named = [item.name for item in codebook.items], []
    for pattern in patterns:
        if not (found := isinstance(pattern, str) and matches(pattern, everyone)):
            raise DataError(
                f"{arg('dif')} must be {phrase('truth')}, or name some of the items "
                f"({listing(everyone)}), but has {shown(pattern)}."
            )
        named += found
    return np.isin(codebook.names, named)
