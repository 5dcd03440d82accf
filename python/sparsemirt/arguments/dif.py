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
from sparsemirt.model.restrictions.invariance import Invariance

_MEANS = {"free_mean", "free_means"}
_VARIANCES = {"free_var", "free_vars", "free_variance", "free_variances"}


class MirtInvariance(tuple[str, ...]):
    """mirt's `invariance`, which R gives in place of `dif`."""

    @property
    def means(self) -> bool:
        return not _MEANS.isdisjoint(self)

    @property
    def variances(self) -> bool:
        return not _VARIANCES.isdisjoint(self)

    @property
    def shared(self) -> list[str]:
        """Kinds of parameter, and anchor items."""
        return [word for word in self if word and word not in _MEANS | _VARIANCES]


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
    if isinstance(dif, MirtInvariance):
        return _with_invariance(settings, codebook, dif)
    if written and listed:
        raise DataError(
            f"{arg('model')} says how the groups differ, and so does {arg('dif')}. Leave one out."
        )
    learnt = not (listed or written) and bool(dif)
    free = _named(dif, codebook) if listed else np.full(len(codebook.fitted), learnt)
    return replace(settings, dif=free, anchored=written or (listed and not free.all()))


def _with_invariance(settings: Settings, codebook: Codebook, given: MirtInvariance) -> Settings:
    slopes, intercepts = "slopes" in given, "intercepts" in given
    named = [word for word in given.shared if word not in ("slopes", "intercepts")]
    if unknown := set(named) - {item.name for item in codebook.items}:
        raise DataError(
            f"{arg('invariance')} must name items as anchors, but has {listing(sorted(unknown))}. "
            f"The items are {listing(codebook.names)}."
        )
    if settings.fixed is not None:
        raise DataError(f"Give either {arg('invariance')} or {arg('fixed')}.")
    anchors = np.isin(codebook.names, named)
    # mirt fixes a Rasch item's slope, and so always frees the variances.
    rasch = all(item.type in ("Rasch", "rsm") for item in codebook.fitted)
    slopes, variances = slopes or rasch, given.variances or rasch
    for freed, equal, name, kind in (
        (given.means, intercepts, "free_means", "intercepts"),
        (variances, slopes, "free_var", "slopes"),
    ):
        if freed and not (equal or anchors.any()):
            raise DataError(
                f'With "{name}", {arg("invariance")} must also have "{kind}" or the names of '
                "anchor items. Otherwise nothing puts the groups on one scale."
            )
    if slopes and intercepts and given.means and variances:
        return replace(settings, dif=np.zeros(len(anchors), bool))
    positions = tuple(np.flatnonzero(anchors).tolist())
    # Without a common scale, a difference in an item means nothing.
    free = ~anchors & (given.means and variances)
    shared = Invariance(slopes, intercepts, given.means, variances, positions)
    return replace(settings, dif=free, anchored=True, invariance=shared)


def _check_waves(settings: Settings, codebook: Codebook, nwaves: int) -> None:
    for name in ("lambda0", "residual_cor"):
        if getattr(settings, name):
            remedy = f" Write the pairs in {arg('model')}." * (name == "residual_cor")
            raise DataError(f"{arg('wave')} does not go with {arg(name)}.{remedy}")
    if len(codebook.fitted) + nwaves > MAX_JOINT_FACTORS:
        raise DataError(
            f"With {arg('wave')} the limit is {MAX_JOINT_FACTORS} items and waves together, but "
            f"there are {len(codebook.fitted):,} and {nwaves}. Fit a few scales at a time, with "
            f"{arg('items')}."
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
