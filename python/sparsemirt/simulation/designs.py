"""Named simulation designs: true slopes, and what kind of item each row is."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.traits import LEAST_ITEMS
from sparsemirt.simulation.faults import Faults


@dataclass(frozen=True, eq=False)
class Items:
    """One draw of a design, on the probit scale.

    slopes: (J, K). locations: (J,) the intercept, or the middle of a graded item's intercepts.
    itemtypes: repeated over the items in turn. With none, the items are binary.
    """

    slopes: Array
    locations: Array
    itemtypes: tuple[str, ...] = ()
    item_names: tuple[str, ...] | None = None
    factor_names: tuple[str, ...] | None = None


@dataclass(frozen=True)
class Design:
    """How to draw the items given J and K, and the sizes used when none are asked for."""

    draw: Callable[[np.random.Generator, int, int], Items]
    n: int
    nitems: int
    nfactors: int
    missing: float = 0.0
    resizable: bool = True
    faults: Faults | None = None


def _overlap(rng: np.random.Generator, nitems: int, nfactors: int) -> Items:
    """K + 1 equal runs of items. Factor k has slope 1 on runs k and k + 1."""
    offset = _runs(nitems, nfactors + 1)[:, None] - np.arange(nfactors)
    return Items(((offset == 0) | (offset == 1)).astype(float), rng.uniform(-1.5, 1.5, nitems))


def _ibp(rng: np.random.Generator, nitems: int, nfactors: int) -> Items:
    """The first K sticks of an Indian buffet process with α = 2, as slopes of 0 and 1."""
    shares = np.cumprod(rng.beta(2.0, 1.0, nfactors))
    tickets = rng.random((nitems, nfactors))
    # A very short stick still gets its luckiest items, so that the truth has K factors.
    used = (tickets < shares) | (tickets <= np.sort(tickets, axis=0)[LEAST_ITEMS - 1])
    # Sorted rows show the structure as a staircase.
    return Items(used[np.lexsort(used.T)].astype(float), rng.uniform(-1.5, 1.5, nitems))


def _bifactor(rng: np.random.Generator, nitems: int, nfactors: int) -> Items:
    """A general factor on every item, and K - 1 specific ones on equal runs of items."""
    slopes = np.zeros((nitems, nfactors))
    slopes[:, 0] = rng.uniform(0.8, 1.4, nitems)
    if nfactors > 1:
        slopes[np.arange(nitems), 1 + _runs(nitems, nfactors - 1)] = rng.uniform(0.7, 1.3, nitems)
    return Items(slopes, rng.uniform(-1.0, 1.0, nitems))


def _mixed(rng: np.random.Generator, nitems: int, nfactors: int) -> Items:
    """One run of items for each factor. Every fifth item also loads on the next factor."""
    rows, own = np.arange(nitems), _runs(nitems, nfactors)
    slopes = np.zeros((nitems, nfactors))
    crossed = rows[4::5]
    slopes[crossed, (own[crossed] + 1) % nfactors] = rng.uniform(0.5, 0.8, len(crossed))
    slopes[rows, own] = rng.uniform(0.8, 1.4, nitems)
    return Items(slopes, rng.uniform(-1.0, 1.0, nitems), ("2PL", "graded", "continuous"))


def _scales(rng: np.random.Generator, nitems: int, nfactors: int) -> Items:
    """One run of graded items for each trait, loading 0.45 to 0.75. Every third is reversed."""
    loadings, rows = rng.uniform(0.45, 0.75, nitems), np.arange(nitems)
    slopes = np.zeros((nitems, nfactors))
    slopes[rows, _runs(nitems, nfactors)] = loadings / np.sqrt(1 - loadings**2)
    slopes[2::3] = 0.0 - slopes[2::3]
    return Items(slopes, rng.uniform(-0.7, 0.7, nitems), ("graded",))


_FAULTS = {
    "scales": None,
    "minor_factors": Faults(minor=0.2),
    "doublets": Faults(doublets=0.4),
    "yea_saying": Faults(yea_saying=0.1),
    "careless": Faults(careless=0.08),
    "skewed": Faults(skew=0.45),
    "messy": Faults(minor=0.2, doublets=0.4, yea_saying=0.1, careless=0.08, skew=0.45),
}

_TRAITS = ("Sociability", "Worry", "Order", "Curiosity")
# Each item's slopes on the four traits, and how readily people agree with it.
_QUESTIONS = {
    "enjoys_parties": (1.4, 0, 0, 0, 0.3),
    "chats_with_strangers": (1.2, 0, 0, 0, -0.1),
    "makes_friends_fast": (1.3, 0, 0, 0, 0.4),
    "likes_an_audience": (1.0, 0, 0, 0, -0.6),
    "prefers_evenings_alone": (-1.1, 0, 0, 0, 0.2),
    "dreads_introductions": (-0.9, 0.7, 0, 0, -0.4),
    "lies_awake_worrying": (0, 1.3, 0, 0, -0.5),
    "expects_the_worst": (0, 1.1, 0, 0, -0.4),
    "replays_old_mistakes": (0, 1.2, 0, 0, 0.4),
    "startles_easily": (0, 0.8, 0, 0, -0.2),
    "stays_calm_in_a_crisis": (0, -1.0, 0, 0, 0.5),
    "checks_the_lock_twice": (0, 0.8, 0.6, 0, -0.1),
    "keeps_a_tidy_desk": (0, 0, 1.2, 0, 0.1),
    "plans_the_week_ahead": (0, 0, 1.1, 0, 0.2),
    "arrives_early": (0, 0, 0.9, 0, 0.6),
    "loses_keys": (0, 0, -0.9, 0, -0.5),
    "puts_off_chores": (0, 0, -1.0, 0, 0.3),
    "takes_gadgets_apart": (0, 0, 0, 0.9, -0.6),
    "reads_on_many_subjects": (0, 0, 0, 1.2, 0.5),
    "tries_unfamiliar_food": (0, 0, 0, 0.9, 0.6),
    "asks_how_things_work": (0, 0, 0, 1.3, 0.7),
    "finds_museums_dull": (0, 0, 0, -1.0, -0.5),
    "joins_clubs_to_learn": (0.6, 0, 0, 0.8, -0.3),
    "sticks_to_known_routes": (0, 0, 0.6, -0.8, 0.1),
}


def _questionnaire(*_: object) -> Items:
    """An invented personality inventory, the same for every seed."""
    table = np.array(list(_QUESTIONS.values()), dtype=float)
    return Items(table[:, :-1], table[:, -1], ("graded",), tuple(_QUESTIONS), _TRAITS)


def _runs(nitems: int, count: int) -> Array:
    """(J,) which of `count` nearly equal runs each item is in."""
    return np.arange(nitems) * count // nitems


DESIGNS = {
    "overlap": Design(_overlap, n=250, nitems=300, nfactors=4),
    "ibp": Design(_ibp, n=250, nitems=350, nfactors=5),
    "bifactor": Design(_bifactor, n=586, nitems=35, nfactors=8),
    "mixed": Design(_mixed, n=500, nitems=36, nfactors=3),
    "questionnaire": Design(
        _questionnaire, 600, len(_QUESTIONS), len(_TRAITS), missing=0.01, resizable=False
    ),
    **{name: Design(_scales, 1000, 32, 4, faults=faults) for name, faults in _FAULTS.items()},
}
