"""The differences in items as a table, and what to warn of in them."""

import numpy as np
import pandas as pd

from sparsemirt.arrays import Array
from sparsemirt.errors import listing
from sparsemirt.messages import arg, item_names
from sparsemirt.model.families import FAMILIES, HAS_SIGMA
from sparsemirt.model.point import INTERCEPT, SLOPE
from sparsemirt.model.restrictions.constrain import at_fixed_values
from sparsemirt.model.restrictions.differences import (
    MOST_SHIFTED,
    SINGLE,
    by_way,
    differing,
    links,
    set_by_way,
    trait_members,
)
from sparsemirt.model.traits import SALIENT, assign
from sparsemirt.results import tables
from sparsemirt.results.comparisons import groups
from sparsemirt.results.state import FitState

# The correlation of an item's η with what it is in the reference, in size, that counts as the same.
_OPPOSITE = 0.7
_COLUMNS = {"item": object, "group": object, "parameter": object} | dict.fromkeys(
    ("shift", "se", "effect"), float
)


def rows_of(state: FitState) -> Array:
    """(G, J, ways) the rows that `dif` lists. All groups share a covariate's effect."""
    found = differing(state.table, state.settings.dif, state.settings.fixed)
    found[1:, :, found.shape[2] - state.table.shape.nterms :] = False
    return found


def dif(state: FitState) -> pd.DataFrame:
    """`Fit.dif`."""
    table, names, labels = state.table, state.codebook.names, groups.labels(state)
    values, errors, usual = by_way(table.point), by_way(table.errors), _usual(state)
    scale, rows = tables.units(state.codebook)[1], []
    for j, g, way in np.argwhere(rows_of(state).transpose(1, 0, 2)):
        parameter, unit, term = _described(state, j, way)
        shift, error = values[g, j, way] - usual[j, way], errors[g, j, way]
        direction = np.sign(shift * unit) * (-1 if parameter.startswith("threshold") else 1)
        effect = direction * scale[j] * _effect(state, g, j, way, usual[j, way])
        if parameter in ("sigma", "guess"):
            shift, unit = _on_its_own_scale(parameter, values[g, j, way], usual[j, way], unit)
        else:
            shift *= unit
        label = term or (labels[g] if len(labels) else groups.EVERYONE)
        rows.append((names[j], label, parameter, shift, error * abs(unit), effect))
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)


def _usual(state: FitState) -> Array:
    """(J, ways) what each row would be if its item did not differ."""
    table, constraints = state.table, state.settings.constraints
    usual = table.point.copy()
    usual.shifts[:] = usual.effects[:] = 0.0
    if state.settings.fixed is not None and constraints is not None:
        usual.coefficients[0] = at_fixed_values(table, constraints).coefficients[0]
    return by_way(usual)[0]


def _described(state: FitState, j: int, way: int) -> tuple[str, float, str | None]:
    """The parameter's name, what takes its row to the user's units, and any covariate's term."""
    table, scale = state.table, tables.units(state.codebook)[1][j]
    (nfactors, noffsets), place = table.shape[2:4], way - SINGLE
    if way == SLOPE:
        # That of the item's strongest slope. The others follow in step.
        slopes = table.point.slopes[0, j]
        return "slope", scale * slopes[np.abs(slopes).argmax()], None
    if way == INTERCEPT or place >= nfactors + noffsets:
        terms = state.background.terms if state.background else []
        return "intercept", scale, None if way == INTERCEPT else terms[place - nfactors - noffsets]
    if place < nfactors:
        several = bool(table.support[j].sum() > 1)
        return "slope" + f"_{state.factor_names[place]}" * several, scale, None
    if place - nfactors >= table.layout.nintercepts[j]:
        return "sigma" if HAS_SIGMA[table.layout.family[j]] else "guess", scale, None
    if table.layout.nintercepts[j] == 1:
        return "intercept", scale, None
    return f"threshold_{place - nfactors + 1}", -1.0, None


def _on_its_own_scale(
    parameter: str, own: float, usual: float, scale: float
) -> tuple[float, float]:
    """From a logarithm or a logit: the difference, and its derivative in the group's row."""
    if parameter == "sigma":
        return scale * (np.exp(own) - np.exp(usual)), scale * np.exp(own)
    own, usual = 1 / (1 + np.exp([-own, -usual]))
    return own - usual, own * (1 - own)


def _effect(state: FitState, g: int, j: int, way: int, usual: float) -> float:
    """By how much, either way, one difference changes the expected score of the group's persons.

    That of a covariate is for one standard deviation of it.
    """
    table = state.table
    rows, point, nterms = by_way(table.point), table.point.copy(), table.shape.nterms
    if (term := way - rows.shape[2] + nterms) >= 0:
        rows[g, j, INTERCEPT] += rows[g, j, way] * table.term_spreads[term]
    else:
        rows[g, j, way] = usual
    set_by_way(point, rows)
    both = [own.items(g) for own in (table, table.at(point))]
    slopes, population = np.array([own.slopes[j] for own in both]), table.population
    values, vectors = np.linalg.eigh(slopes @ population.covariances[g] @ slopes.T)
    # The two η's lie on a line unless a single slope differs.
    minor = np.linspace(-4, 4, 17) if values[0] > 1e-9 * values[1] else np.zeros(1)
    grid = np.stack(np.meshgrid(minor, np.linspace(-5, 5, 201))).reshape(2, -1)
    etas = (slopes @ population.means[g])[:, None] + vectors * np.sqrt(values.clip(0)) @ grid
    family, scores = FAMILIES[table.layout.family[j]], state.codebook.fitted[j].scores
    one, other = (
        family.expected(eta, 0 * eta, *own.item(j), scores)
        for own, eta in zip(both, etas, strict=True)
    )
    return float(np.average(np.abs(one - other), weights=np.exp(-np.sum(grid**2, axis=0) / 2)))


def dif_notes(state: FitState) -> list[str]:
    settings, table = state.settings, state.table
    if settings.dif is None or not table.shape.nfactors:
        return []
    differs, nterms = rows_of(state), table.shape.nterms
    along = differs[0, :, differs.shape[2] - nterms :].T
    shifted = differs[:, :, : differs.shape[2] - nterms].sum(axis=2) > 0
    answered = state.background.counts > 0 if state.background else np.ones(shifted.shape, bool)
    common, names = links(answered, settings.fixed), list(groups.labels(state))
    members, notes = trait_members(table, settings.correlated), _turned(state, shifted)

    if names and settings.invariance is None:
        # The reference is linked by whatever any other group shares with it.
        kept = links(answered & ~shifted, settings.fixed) @ (1.0 * table.support)
        for k in np.flatnonzero(table.support.any(axis=0) & (kept == 0).any(axis=0)):
            loose = [name for name, count in zip(names, kept[:, k], strict=True) if not count]
            notes.append(
                f"No item of {listing([state.factor_names[k]])} is common to {listing(loose)} and "
                "another group, and alike in both. So the data do not fix that factor's mean and "
                "spread there."
            )
    if settings.anchored:
        return notes
    places = [f"in {listing([name])}" for name in names] or ["from the given parameters"]
    places += [
        f"along {listing([term])}"
        for term in (state.background.terms if nterms and state.background else [])
    ]
    counts = np.vstack([shifted & common, along]) @ (1.0 * members)
    totals = np.vstack([common, np.ones(along.shape)]) @ (1.0 * members)
    crowded = counts > MOST_SHIFTED * np.maximum(totals, 1)
    shares, parts = counts / np.maximum(totals, 1), []
    for k in np.flatnonzero(crowded.any(axis=0)):
        name, worst = listing([state.factor_names[k]]), shares[:, k].argmax()
        parts.append(f"{shares[worst, k]:.0%} of the items of {name} differ {places[worst]}")
    if parts:
        notes.append(
            f"{'; '.join(parts)}. A trait is put on one scale by taking most of its items to be "
            "alike. With over a third differing, the data cannot tell a shift of the trait from a "
            "shift of its items, so its contrasts, and which items differ, are in doubt. To name "
            f"anchors instead, list the other items in {arg('dif')}."
        )
    return notes


def _turned(state: FitState, shifted: Array) -> list[str]:
    """Notes on the items that run the other way in some group, or measure something else there."""
    table = state.table
    cor, width = table.population.covariances[0], table.point.coefficients.shape[2]
    reference = table.layout.unpack(_usual(state)[:, SINGLE : SINGLE + width], cor)
    before = assign(reference.loadings, state.settings.correlated)
    reversed_, moved = np.zeros((2, *shifted.shape), bool)
    for g in np.flatnonzero(shifted.any(axis=1)):
        own = table.layout.unpack(table.coefficients[g], cor)
        sizes = [np.sqrt(x.common_variance) / x.scale for x in (reference, own)]
        clear = shifted[g] & (np.minimum(*sizes) > SALIENT / 2)
        agreement = np.sum((own.loadings @ cor) * reference.loadings, axis=1)
        reversed_[g] = clear & (agreement < -_OPPOSITE * sizes[0] * sizes[1])
        moved[g] = (
            clear & ~reversed_[g] & (assign(own.loadings, state.settings.correlated) != before)
        )
    notes = [reversal_note(state, reversed_)] if reversed_.any() else []
    if moved.any():
        notes.append(
            f"Some items measure another trait in {_named(state, moved)}. So the structure is not "
            "the same throughout."
        )
    return notes


def reversal_note(state: FitState, where: Array) -> str:
    return (
        f"Some items run the other way in {_named(state, where)}. That happens when answers were "
        "reverse-scored in one file and not in another, so check their coding."
    )


def _named(state: FitState, where: Array) -> str:
    """The groups and the items of a (G, J) mask."""
    labels = listing(groups.labels(state)[where.any(axis=1)]) if len(where) > 1 else "these data"
    return f"{labels}: {item_names(state.item_names[where.any(axis=0)])}"
