"""`guess=`, and what the guessing, partial credit and Rasch items ask of the other arguments."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sparsemirt.arguments.item_table import numbers
from sparsemirt.arrays import Array
from sparsemirt.data.codebook import Codebook, Item
from sparsemirt.data.items.types import is_by_name
from sparsemirt.data.table import column_name
from sparsemirt.errors import DataError, listing
from sparsemirt.estimate.outcome import Settings
from sparsemirt.messages import arg, item_name, item_names
from sparsemirt.model.families import ESTIMATES_GUESS, HAS_GUESS, TIED, USUAL, families_of
from sparsemirt.model.responses import Responses
from sparsemirt.model.restrictions.constraints import Constraints, Row
from sparsemirt.posterior.sample import Sample

HIGHEST_GUESS = 0.9


def link_for(codebook: Codebook, guess: Any, link: Any) -> Any:
    """The Rasch model is logistic, which an item with guessing is under the logit link alone."""
    rasch = np.array([item.type == "Rasch" for item in codebook.fitted])
    guessing = link is None and rasch.any() and _fixed_asymptotes(codebook, guess)[rasch].any()
    return "logit" if guessing else link


def _fixed_asymptotes(codebook: Codebook, guess: Any) -> Array:
    if guess is None:
        return np.zeros(len(codebook.fitted))
    everyone = [item.name for item in codebook.items]
    eligible = [
        None if item.left_out else takes_guess(item.type, len(item.codes))
        for item in codebook.items
    ]
    # One number for all goes to Rasch items only where there are no others to take it.
    single = np.isscalar(guess) or (not is_by_name(guess) and numbers(guess, "guess").size == 1)
    if not (single and any(eligible)):
        binary = (item.type == "Rasch" and len(item.codes) == 2 for item in codebook.items)
        eligible = [rasch or may for may, rasch in zip(eligible, binary, strict=True)]
    return asymptotes(guess, everyone, eligible)[np.isin(everyone, codebook.names)]


def with_item_models(
    settings: Settings, codebook: Codebook, responses: Responses, guess: Any
) -> tuple[Settings, tuple[str, ...]]:
    """The settings with each item's family, and what to warn of."""
    types, names = np.array([item.type for item in codebook.fitted]), np.array(codebook.names)
    fixed = _fixed_asymptotes(codebook, guess)
    rasch = np.isin(types, ("Rasch", "rsm"))
    families = families_of(types.tolist(), settings.link, fixed)
    special = ~USUAL[families]
    if not special.any():
        return settings, ()
    if settings.method != "auto":
        raise DataError(
            f"{arg('method', settings.method)} does not take guessing, partial credit or Rasch "
            f"items, or overdispersed counts, such as {item_names(names[special], 3)}. The default "
            "method does."
        )
    if rasch.any():
        settings = _with_rasch_pattern(settings, len(types))
        settings = _with_ties(settings, codebook, responses, rasch, (rasch & ~TIED[families]).any())

    notes, estimated = [], ESTIMATES_GUESS[families]
    if fixed[estimated].any():
        notes.append(
            f"3PL items estimate their own asymptotes, so {arg('guess')} has no effect on "
            f"{item_names(names[estimated & (fixed > 0)])}."
        )
    fixed = np.where(HAS_GUESS[families] & ~estimated, fixed, 0.0)
    tallies = Sample(responses, np.arange(responses.npersons), responses.weights).tallies
    lucky = fixed * tallies.sum(axis=1)
    # An item at chance falls short half of the time, but seldom by three standard errors.
    if (below := tallies[:, 1:].sum(axis=1) < lucky - 3 * np.sqrt(lucky * (1 - fixed))).any():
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
                f"{arg('guess')} is for binary 2PL and Rasch items, but is {value:g} for "
                f"{item_name(name)}, which is not one."
            )
    return values


def _with_ties(
    settings: Settings, codebook: Codebook, responses: Responses, rasch: Array, guessing: bool
) -> Settings:
    """The rating scale's common steps, and the equal slopes of Rasch items with guessing."""
    assert settings.pattern is not None
    rated = [j for j, item in enumerate(codebook.fitted) if item.type == "rsm"]
    if not (rated or guessing):
        return settings
    ties = [
        tuple(Row("slope", j, k) for j in np.flatnonzero(rasch & (column == 1)).tolist())
        for k, column in enumerate(settings.pattern.T)
    ] * bool(guessing)
    groups = range(1 if responses.groups is None else int(responses.groups.max()) + 1)
    # The first item's location is in the steps.
    located = [tuple(Row("location", j, 0, g) for g in groups) for j in rated[1:]]
    for c in range(_common_steps([codebook.fitted[j] for j in rated])):
        ties.append(tuple(Row("intercept", j, c) for j in rated))
    before = settings.constraints or Constraints()
    freed = before.freed + tuple(row for rows in located for row in rows)
    tied = before.ties + tuple(rows for rows in ties + located if len(rows) > 1)
    return replace(settings, constraints=replace(before, freed=freed, ties=tied))


def _common_steps(items: list[Item]) -> int:
    if not items:
        return 0
    longest = max(items, key=lambda item: len(item.codes))
    if unlike := [item.name for item in items if len(item.codes) != len(longest.codes)]:
        raise DataError(
            f"Rating scale items must all have the same categories, but {item_name(longest.name)} "
            f"has answers in {len(longest.codes)}, and {item_names(unlike)} in fewer. Merge the "
            "rare categories, or give those items the type 'Rasch', which has steps of its own."
        )
    return len(longest.codes) - 1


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
