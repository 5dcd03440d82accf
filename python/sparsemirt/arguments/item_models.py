"""`guess=`, and what the guessing, partial credit and Rasch items ask of the other arguments."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sparsemirt.arguments.item_table import numbers
from sparsemirt.arrays import Array
from sparsemirt.data.codebook import Codebook
from sparsemirt.data.items import is_by_name
from sparsemirt.data.table import column_name
from sparsemirt.errors import DataError, listing
from sparsemirt.estimate.outcome import Settings
from sparsemirt.messages import arg, item_name, item_names
from sparsemirt.model.families import ESTIMATES_GUESS, GENERAL, HAS_GUESS, TIED, families_of
from sparsemirt.model.responses import Responses
from sparsemirt.posterior.sample import Sample

HIGHEST_GUESS = 0.9


def with_item_models(
    settings: Settings, codebook: Codebook, responses: Responses, guess: Any
) -> tuple[Settings, tuple[str, ...]]:
    """The settings with each item's family, and what to warn of."""
    types, names = np.array([item.type for item in codebook.fitted]), np.array(codebook.names)
    fixed = np.zeros(len(types))
    if guess is not None:
        everyone = [item.name for item in codebook.items]
        eligible = [
            None if item.left_out else takes_guess(item.type, len(item.codes))
            for item in codebook.items
        ]
        fixed = asymptotes(guess, everyone, eligible)[np.isin(everyone, names)]
    families = families_of(types.tolist(), settings.link, fixed)
    if not GENERAL[families].any():
        return settings, ()
    if settings.method != "auto":
        raise DataError(
            f"{arg('method', settings.method)} does not take guessing, partial credit or Rasch "
            f"items, such as {item_names(names[GENERAL[families]], 3)}. The default method does."
        )
    if TIED[families].any():
        settings = _with_rasch_pattern(settings, len(types))

    notes, estimated = [], ESTIMATES_GUESS[families]
    if fixed[estimated].any():
        notes.append(
            f"3PL items estimate their own asymptotes, so {arg('guess')} has no effect on "
            f"{item_names(names[estimated & (fixed > 0)])}."
        )
    fixed = np.where(HAS_GUESS[families] & ~estimated, fixed, 0.0)
    tallies = Sample(responses, np.arange(responses.npersons), responses.weights).tallies
    if (below := tallies[:, 1] < fixed * tallies.sum(axis=1)).any():
        notes.append(
            f"Fewer persons got {item_names(names[below])} right than {arg('guess')} says would by "
            "chance, so those estimates are poor. Check the key, or lower the asymptote."
        )
    return replace(settings, families=families, guess=fixed), tuple(notes)


def takes_guess(itemtype: str | None, ncategories: int) -> bool:
    return itemtype in ("2PL", "3PL", "graded") and ncategories == 2


def asymptotes(guess: Any, names: list[Any], eligible: Sequence[bool | None]) -> Array:
    """(J,) `guess=` with 0 for no asymptote. An item whose `eligible` is None may have any."""
    if is_by_name(guess):
        given = {column_name(name): value for name, value in guess.items()}
        if unknown := sorted(given.keys() - set(map(column_name, names))):
            raise DataError(
                f"{arg('guess')} must name items, but the data lack {listing(unknown)}."
            )
        guess = [given.get(column_name(name), 0.0) for name in names]
    values = numbers([guess] if np.isscalar(guess) else guess, "guess").ravel()
    if len(values) == 1 and any(eligible):
        values = np.where(np.array(eligible, bool), values, 0.0)
    elif len(values) not in (1, len(names)):
        raise DataError(
            f"{arg('guess')} must have one number, or one for each of the {len(names)} items, but "
            f"it has {len(values)}."
        )
    values = np.where(np.isnan(values), 0.0, values) * np.ones(len(names))
    for name, value, may in zip(names, values, eligible, strict=True):
        if not 0 <= value <= HIGHEST_GUESS:
            raise DataError(
                f"{arg('guess')} must lie from 0 to {HIGHEST_GUESS}, but is {value:g} for "
                f"{item_name(name)}."
            )
        if value and may is False:
            raise DataError(
                f"{arg('guess')} is for binary 2PL items, but is {value:g} for {item_name(name)}, "
                "which is not one."
            )
    return values


def _with_rasch_pattern(settings: Settings, nitems: int) -> Settings:
    if settings.lambda0 is not None:
        raise DataError(
            f"Rasch items have equal slopes and none to select, so {arg('lambda0')} has no use."
        )
    if settings.pattern is None and settings.nfactors == 1:
        return replace(settings, pattern=np.ones((nitems, 1)), factor_names=("F1",), retain="all")
    if settings.pattern is None or np.isnan(settings.pattern).any():
        raise DataError(
            "Rasch items have equal slopes on each factor, which leaves no slopes from which to "
            f"learn a structure. Give {arg('nfactors', 1)} or a {arg('pattern')} of zeros and "
            "ones, or find the structure first with '2PL' or 'gpcm' items."
        )
    return settings
