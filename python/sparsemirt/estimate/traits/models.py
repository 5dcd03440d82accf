"""The sparse model of a level of traits, with correlated factors or with uncorrelated ones."""

from itertools import permutations

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.outcome import Level, PathPoint
from sparsemirt.estimate.search.ladder import FEW_FACTORS
from sparsemirt.estimate.traits.fitters import Form, OnResponses
from sparsemirt.model import traits
from sparsemirt.model.rank_conditions import can_turn
from sparsemirt.model.traits import NO_TRAIT, SALIENT

# Uncorrelated factors stand for the traits if they give this share of the items the same one.
_FAITHFUL = 0.95
# A general factor is worth a lower share, since without it the traits' correlations go unexplained.
_FAIR = 0.8
_MOST_REPAIRS = 2
# No trait is taken to correlate more than this with the general factor at the start.
_HIGHEST_SATURATION = 0.92


def fit_level(fitter: OnResponses, level: Level, most: int, minor: bool) -> tuple[Level, PathPoint]:
    """The level on correlated factors, and the model of it that the settings ask for.

    most: the most factors to use.
    minor: whether the level was found with a factor set aside, such as acquiescence.
        Cross-loadings would soak that up, so only those that the level shows are learnt.
    """
    if fitter.problem.settings.correlated:
        model = fitter.model(_oblique(fitter, level, minor))
        return Level.of(model.parameters), model

    def guided() -> list[Form]:
        oblique = _oblique(fitter, level, minor)
        return [oblique, *_with_general_factor(fitter, oblique.level, most)]

    # The sparsest rotation of many traits is slow to find, and is theirs only if they are all but
    # uncorrelated.
    alike = np.abs(level.factor_cor - np.eye(level.ntraits)).max() >= SALIENT
    hopeless = alike and level.ntraits > FEW_FACTORS
    unguided = [] if hopeless else [fitter.fork().unguided]
    (oblique, *general), *rotated = fitter.problem.runner.together(guided, *unguided)
    model = fitter.model(_uncorrelated(fitter, oblique, [*rotated, *general], minor))
    if traits.count(traits.assign(model.parameters.loadings, False)) != level.ntraits:
        # On the responses a form can tip over, so that a factor comes to pass for a general one.
        simple = Level(pruned(oblique.level, np.inf).loadings, np.eye(level.ntraits))
        model = fitter.model(fitter.refit(simple, False))
    return oblique.level, model


def pruned(level: Level, least: float) -> Level:
    """With each item's strongest loading, and any other of `least` or more."""
    kept = (np.abs(level.loadings) >= least) | _members(level.loadings)
    return Level(level.loadings * kept, level.factor_cor)


def _oblique(fitter: OnResponses, level: Level, minor: bool) -> Form:
    # From the clusters alone, correlations take up what rotation left to cross-loadings.
    sizes = np.abs(level.loadings)
    large = sizes >= np.maximum(sizes.max(axis=1, keepdims=True) / 2, SALIENT)
    clusters = Level(level.loadings * (large | _members(level.loadings)), level.factor_cor)
    pattern = _pattern(level.loadings)
    if minor:
        pattern[np.isnan(pattern) & (sizes < SALIENT / 2)] = 0.0
    # No cross-loading is ruled out here: the factors would turn towards each other to make it up.
    oblique = fitter.guided(fitter.refit(clusters, True, rough=True).level, pattern, True)
    if (turned := _unnested(oblique.level)) is not None:
        oblique = fitter.refit(turned, True)
    if traits.count(traits.assign(oblique.loadings, True)) < level.ntraits:
        oblique = fitter.refit(pruned(level, np.inf), True)
    return oblique


def _with_general_factor(fitter: OnResponses, level: Level, most: int) -> list[Form]:
    """The bifactor model of the same traits, if they correlate enough to have one."""
    saturations = _saturations(level.factor_cor)
    if np.median(np.abs(level.loadings @ saturations)) < SALIENT:
        return []
    reference: int | None = int(np.abs(saturations).argmax())
    if 2 < level.ntraits < most:
        bifactor = _upright(fitter, *_bifactor(level, saturations))
        reference = _collapsed(bifactor[0].loadings[:, 1:], level.loadings)
    if reference is None:
        return bifactor
    return _upright(fitter, *_bifactor_less_one(level, reference))


def _upright(fitter: OnResponses, loadings: Array, pattern: Array) -> list[Form]:
    """The uncorrelated form, and again without any cross-loadings that outgrew their item's own."""
    size, items = loadings.shape[1], np.arange(len(loadings))
    forms = [fitter.guided(Level(loadings, np.eye(size)), pattern, False)]
    for _ in range(_MOST_REPAIRS):
        found = traits.assign(forms[-1].loadings, False)
        astray = (found != NO_TRAIT) & np.isnan(pattern[items, found]) & (pattern == 1).any(axis=1)
        if not astray.any():
            break
        pattern = pattern.copy()
        pattern[astray, found[astray]] = 0.0
        start = Level(forms[-1].loadings * (pattern != 0), np.eye(size))
        forms.append(fitter.guided(start, pattern, False))
    return forms


def _priced(fitter: OnResponses, form: Form, agreed: float) -> float:
    """Its cost, with the χ² of a salient loading for each item that is not on its own trait."""
    return float(form.cost + (1 - agreed) * fitter.problem.criterion.ncells * SALIENT**2)


def _uncorrelated(fitter: OnResponses, oblique: Form, forms: list[Form], minor: bool) -> Form:
    """The best way to give the same traits on uncorrelated factors, `forms` among them."""
    level = oblique.level
    size, target = level.ntraits, traits.assign(level.loadings, True)
    expected = level.loadings @ _saturations(level.factor_cor)

    def fidelity(form: Form) -> float:
        found = traits.assign(form.loadings, False)
        if traits.count(found) != size or can_turn(form.loadings, False).any():
            return 0.0
        if (general := traits.general_factor(form.loadings)) is not None:
            # A general factor that ignores which items are reversed is acquiescence.
            signs = np.sign(form.loadings[:, general] * expected)
            if abs(signs.sum()) < _FAIR * np.count_nonzero(signs):
                return 0.0
        # Where the factors really are uncorrelated, theirs is the better assignment.
        if not minor and form.level.ntraits == size and _is_upright(fitter, form, oblique):
            return 1.0
        return float(traits.overlap(found, target).max(axis=1).sum() / np.sum(target != NO_TRAIT))

    if max(map(fidelity, forms), default=0.0) < _FAITHFUL:
        forms += _upright(fitter, level.uncorrelated[0], _pattern(level.loadings))
    best = min(forms, key=lambda form: (not fidelity(form), _priced(fitter, form, fidelity(form))))
    if fidelity(best) >= (_FAITHFUL if traits.general_factor(best.loadings) is None else _FAIR):
        return best
    # Cross-loadings that stand in for correlations can outgrow a trait's own loadings.
    return max(best, fitter.refit(Level(level.loadings, np.eye(size)), False), key=fidelity)


def _is_upright(fitter: OnResponses, form: Form, oblique: Form) -> bool:
    """Whether an uncorrelated form does as well as the correlated one, with no doublet.

    Items that measure several factors alike can be had with fewer loadings on correlated ones. So
    a form whose loadings are nearly all salient need only have the higher likelihood.
    """
    sizes, price = np.abs(form.loadings), fitter.problem.criterion.price
    salient = np.mean(sizes[sizes > 0] >= SALIENT) >= _FAITHFUL
    spared = max(price(form.loadings) - price(oblique.loadings), 0.0) * salient
    whole = np.count_nonzero(sizes, axis=0).min() >= traits.LEAST_ITEMS
    return bool(whole and form.cost - spared <= oblique.cost)


def _unnested(level: Level) -> Level | None:
    """Where a factor is on every item of another, a correlation says the same with zeros."""
    loadings, cor = level.loadings.copy(), level.factor_cor
    for inner, outer in permutations(range(len(cor)), 2):
        items = loadings[:, inner] != 0
        if items.any() and loadings[items, outer].all():
            turn = np.eye(len(cor))
            turn[inner, outer] = np.quantile(
                loadings[items, outer] / loadings[items, inner], 0.5, method="lower"
            )
            loadings[:, outer] -= turn[inner, outer] * loadings[:, inner]
            loadings[items, outer] *= np.abs(loadings[items, outer]) >= SALIENT / 2
            cor = turn @ cor @ turn.T
            scale = np.sqrt(cor.diagonal())
            loadings, cor = loadings * scale, cor / np.outer(scale, scale)
    return (
        None if cor is level.factor_cor or not loadings.any(axis=0).all() else Level(loadings, cor)
    )


def held_pattern(loadings: Array, correlated: bool) -> Array:
    """A pattern under which cross-loadings may change, and every item keeps its trait."""
    own = np.arange(loadings.shape[1]) == traits.assign(loadings, correlated)[:, None]
    pattern = np.where(own, 1.0, np.nan)
    general = None if correlated else traits.general_factor(loadings)
    if general is not None:
        pattern[own[:, general]] = own[own[:, general]]
    return pattern


def _members(loadings: Array) -> Array:
    """(J, K) true at each item's strongest loading."""
    return np.arange(loadings.shape[1]) == traits.strongest(loadings)[:, None]


def _pattern(loadings: Array) -> Array:
    """Each item keeps its trait, and its cross-loadings are learnt."""
    return np.where(_members(loadings), 1.0, np.nan)


def _saturations(factor_cor: Array) -> Array:
    """(K,) the traits' loadings on one second-order factor, by iterated principal axes."""
    reduced = factor_cor.copy()
    for _ in range(10):
        values, vectors = np.linalg.eigh(reduced)
        saturations = vectors[:, -1] * np.sqrt(values[-1])
        np.fill_diagonal(reduced, np.minimum(saturations**2, _HIGHEST_SATURATION**2))
    return saturations.clip(-_HIGHEST_SATURATION, _HIGHEST_SATURATION)


def _bifactor(level: Level, saturations: Array) -> tuple[Array, Array]:
    """The loadings and pattern of Schmid and Leiman's (1957) general and specific factors."""
    specific = level.loadings * np.sqrt(1 - saturations**2)
    general = level.loadings @ saturations
    pattern = np.column_stack([np.where(general != 0, 1.0, np.nan), _pattern(level.loadings)])
    return np.column_stack([general, specific]), pattern


def _bifactor_less_one(level: Level, reference: int) -> tuple[Array, Array]:
    """The same with one trait as the general factor: Eid and others' (2017) bifactor-(S-1)."""
    loadings, pattern = _bifactor(level, level.factor_cor[reference].clip(-1, 1))
    pattern[_members(level.loadings)[:, reference], 1:] = 0.0
    return np.delete(loadings, 1 + reference, 1), np.delete(pattern, 1 + reference, 1)


def _collapsed(specific: Array, oblique: Array) -> int | None:
    """The trait that the general factor has left least of, if it is too little to be a factor."""
    own = _members(oblique)
    aligned = specific * np.sign(oblique)
    typical = [abs(np.median(aligned[own[:, k], k])) for k in range(own.shape[1])]
    return int(np.argmin(typical)) if min(typical) < SALIENT / 2 else None
