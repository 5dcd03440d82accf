"""`dif=`, and what groups and covariates ask of the other arguments."""

from dataclasses import replace
from typing import Any

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.data.background import Background
from sparsemirt.data.codebook import Codebook
from sparsemirt.data.columns.choosing import matches
from sparsemirt.errors import DataError, listing
from sparsemirt.estimate.outcome import Settings
from sparsemirt.messages import arg, phrase, shown


def with_dif(
    settings: Settings,
    codebook: Codebook,
    background: Background | None,
    dif: Any,
    written: bool = False,
) -> Settings:
    """written: whether a model says how the groups differ, which leaves nothing to learn."""
    listed = not isinstance(dif, bool | np.bool_)
    if background and settings.method != "auto":
        raise DataError(
            f"{arg('method', settings.method)} does not take {background.subject}. The default "
            "method does."
        )
    if not (background and background.groups):
        if listed:
            raise DataError(f"{arg('dif')} names items that may differ, but needs {arg('group')}.")
        return settings
    if written and listed:
        raise DataError(
            f"{arg('model')} says how the groups differ, and so does {arg('dif')}. Leave one out."
        )
    learnt = not (listed or written) and bool(dif)
    free = _named(dif, codebook) if listed else np.full(len(codebook.fitted), learnt)
    return replace(settings, dif=free, anchored=written or (listed and not free.all()))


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
