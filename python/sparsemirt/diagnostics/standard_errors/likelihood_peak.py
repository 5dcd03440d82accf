"""Where the likelihood of a table of parameters peaks, and how sharply.

The prior pulls every slope towards zero, and on a long test those pulls add up to a good part of a
standard error. Intervals around the estimate then cover too rarely, so inference is moved to the
likelihood's own maximum. At the estimate the likelihood's gradient equals the prior's pull g, which
is known without noise. As g is let go, the mode follows dψ/dt = I(ψ)⁻¹ g, for the information I.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from sparsemirt.arrays import Array
from sparsemirt.diagnostics.standard_errors import item_blocks
from sparsemirt.diagnostics.standard_errors.observed_information import observed_information
from sparsemirt.errors import DataError
from sparsemirt.estimate.em.bounds import Bounds
from sparsemirt.estimate.em.esteps import EPStep
from sparsemirt.estimate.em.passes import Passes
from sparsemirt.estimate.em.population import PopulationStep
from sparsemirt.limits import MAX_PARAMETERS
from sparsemirt.messages import phrase
from sparsemirt.model.calculus.jacobians import jacobians
from sparsemirt.model.point import LOCATION
from sparsemirt.model.population import Population, spreads
from sparsemirt.model.prior import ridge_of
from sparsemirt.model.table import ParameterTable
from sparsemirt.model.waves import from_joint, joined
from sparsemirt.posterior.ep.sweeper import AT_REST, Sweeper
from sparsemirt.posterior.sample import Sample
from sparsemirt.results.caveats.flat_directions import FlatDirections, flat_directions
from sparsemirt.results.state import FitState

# On the information scaled to a unit diagonal: what holds a constraint, and what counts as flat.
_STIFF, _FLAT = 1e6, 1e-6
# What a flat direction is taken to have, in judging which parameters it spoils.
_NOMINAL = 1e-3
# A step is not worth a second look if it changes no parameter by this much.
_SHORT = 0.01


class Peak(NamedTuple):
    """root: columns whose outer products sum to the covariance of the free parameters.

    sound: along which of those the likelihood curves down.
    """

    at: ParameterTable
    root: Array | sparse.csr_array
    sound: Array
    limits: FlatDirections

    def spread(self, rates: sparse.csr_array) -> tuple[Any, Array, Array]:
        """Those columns for functions with these derivatives, their errors, and which are flat."""
        parts, sound = rates @ self.root, 1.0 * self.sound
        variances, unsound = (parts**2 @ weights for weights in (sound, 1 - sound))
        return parts[:, np.flatnonzero(sound)], np.sqrt(variances), unsound > 0.1 * variances


def peak(state: FitState) -> Peak:
    """Follow the path from the estimate by one step of Heun's method."""
    responses = state.fitted_responses("Computing standard errors")
    table, persons = joined(state.table, responses)
    sample = Sample.patterns(persons)
    in_blocks = table.nfree > MAX_PARAMETERS
    if in_blocks and not item_blocks.takes(table):
        raise DataError(
            f"With groups, covariates, ties or correlated residuals, the limit for standard "
            f"errors is {MAX_PARAMETERS:,} free parameters, but this model has {table.nfree:,}. "
            f"{phrase('stability')} gives intervals for the loadings at any size."
        )
    with state.runner() as runner:
        passes = Passes([EPStep(Sweeper(part, table.layout, runner)) for part in sample.by_group()])
        gradient = _penalty_gradient(state, table, passes)
        limits = FlatDirections.unsought(table) if in_blocks else flat_directions(table)

        def newton(at: ParameterTable) -> tuple[Array, Any, Array]:
            if in_blocks:
                expected = passes.expect(at, at.point, AT_REST)
                root, sound = item_blocks.block_root(at, expected, sample.size)
            else:
                information = observed_information(sample, at, runner)
                runner.report("Inverting the information")
                root, sound = covariance_root(information, limits.held)
            return root @ (sound * (gradient @ root)), root, sound

        step, root, sound = newton(table)
        if np.abs(step / limits.sizes).max(initial=0) > _SHORT:
            there = newton(_moved(table, step))
            # Without the prior, an item that the data barely determine may have no maximum.
            if there[2].sum() >= sound.sum():
                step, root, sound = (step + there[0]) / 2, *there[1:]
    at = _moved(table, step)
    if table is not state.table:
        at = from_joint(state.table, at)
        limits = limits._replace(pairs=[], bounded=limits.bounded[: at.shape.nitems])
    return Peak(at, root * np.sqrt(responses.design_effect), sound, limits)


def covariance_root(information: Array, held: Array) -> tuple[Array, Array]:
    """`Peak`'s `root` and `sound`. held: the linear functions that may not move."""
    diagonal = np.abs(np.diagonal(information))
    scale = np.where(diagonal > 0, diagonal, 1.0) ** -0.5
    matrix = information * scale * scale[:, None]
    if len(held):
        basis = linalg.orth((held * scale).T)
        matrix += _STIFF * basis @ basis.T
    if not matrix.size:
        return matrix, np.ones(0, bool)
    root, failed = linalg.lapack.dpotrf(matrix)
    if not failed and np.diagonal(root).min() ** 2 > _FLAT:
        return scale[:, None] * linalg.lapack.dtrtri(root)[0], np.ones(len(scale), dtype=bool)
    curvatures, axes = linalg.eigh(matrix)
    sound = curvatures > _FLAT
    return scale[:, None] * axes / np.sqrt(np.where(sound, curvatures, _NOMINAL)), sound


def _penalty_gradient(state: FitState, table: ParameterTable, passes: Passes) -> Array:
    """Minus the gradient of the log-prior, which at a mode is that of the log-likelihood."""
    settings, model = state.settings, state.model
    # The Gibbs sampler's estimate is no mode.
    if settings.method == "gibbs":
        return np.zeros(table.nfree)
    rates = settings.lambda1 / table.sizes.slopes[0]
    # The default method refits under the slab alone, unless it was given a spike.
    if (settings.lambda0 is not None or settings.method == "sun") and np.isfinite(model.lambda0):
        rates += (model.lambda0 - settings.lambda1) * (1 - model.inclusion)
    rates = np.hstack([rates, settings.lambda1 * table.layout.intercept_mask])
    sizes, ridge = passes.sizes, ridge_of(settings.lambda1)
    own = rates * np.sign(table.coefficients) * (sizes / sizes.sum() / table.repeats)[:, None, None]
    weights = {"own": own, "shifts": ridge * table.point.shifts * (np.arange(3) < LOCATION)}
    if state.nfactors:
        expected = passes.expect(table, table.point, AT_REST)
        step = PopulationStep(table, sizes, "bounded" if settings.bounded else "exact", ridge)
        pull = step.pull(table.point, table.population, own.sum(axis=0), expected)
        # Less the part that the bound on magnitude inflation withstands.
        own -= [(group.hessian @ pull.step[:, :, None])[:, :, 0] for group in expected.groups]
        weights |= {"unit": np.outer(sizes, pull.unit), "origin": np.outer(sizes, pull.origin)}
    found = jacobians(table, _penalised)
    return sum((weights[name].ravel() @ found[name] for name in weights), np.zeros(table.nfree))


def _penalised(table: ParameterTable) -> dict[str, Array]:
    population = table.population
    return {
        "own": table.coefficients,
        "shifts": table.point.shifts,
        "unit": np.log(spreads(population.covariances)),
        "origin": population.marginal(table.design)[0],
    }


def _moved(table: ParameterTable, step: Array) -> ParameterTable:
    """After as much of the step as keeps the parameters in their bounds."""
    start = table.point
    point = table.moved(step)
    bounds = Bounds(table.layout, table.items(), False)
    change = point.covariances - start.covariances
    while change.any() and np.linalg.eigvalsh(start.covariances + 2 * change).min() <= 0:
        change /= 2
    point.covariances[:] = start.covariances + change
    point.residuals[:] = table.reachable(point.residuals)
    point.coefficients[:] = bounds.shorten(start.coefficients, point.coefficients)
    bounds.project(point.coefficients, Population.of(point).covariances[0])
    return table.at(table.nearest(point))
