"""Where the likelihood of a table of parameters peaks, and how sharply.

The prior pulls every slope towards zero, and on a long test those pulls add up to a good part of a
standard error. Intervals around the estimate then cover too rarely, so inference is moved to the
likelihood's own maximum. At the estimate the likelihood's gradient equals the prior's pull g, which
is known without noise. As g is let go, the mode follows dψ/dt = I(ψ)⁻¹ g, for the information I.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from sparsemirt.arrays import Array
from sparsemirt.diagnostics.standard_errors.observed_information import observed_information
from sparsemirt.errors import DataError
from sparsemirt.estimate.em.bounds import Bounds
from sparsemirt.estimate.em.esteps import EPStep
from sparsemirt.estimate.em.passes import Passes
from sparsemirt.estimate.em.population import PopulationStep
from sparsemirt.limits import MAX_PARAMETERS
from sparsemirt.messages import phrase
from sparsemirt.model.jacobians import jacobians
from sparsemirt.model.point import LOCATION
from sparsemirt.model.population import Population, spreads
from sparsemirt.model.prior import ridge_of
from sparsemirt.model.table import ParameterTable
from sparsemirt.model.waves import from_joint, joined
from sparsemirt.posterior.ep.sweeper import AT_REST, Sweeper
from sparsemirt.posterior.sample import Sample
from sparsemirt.results.flat_directions import FlatDirections, flat_directions
from sparsemirt.results.state import FitState
from sparsemirt.runtime.runner import Runner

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
    root: Array
    sound: Array
    limits: FlatDirections

    def spread(self, rates: sparse.csr_array) -> tuple[Array, Array]:
        """The same columns for functions with these derivatives, and which of them are flat."""
        parts = rates @ self.root
        squares = parts**2
        return parts[:, self.sound], squares @ ~self.sound > 0.1 * (squares @ self.sound)


def peak(state: FitState) -> Peak:
    """Follow the path from the estimate by one step of Heun's method."""
    responses = state.fitted_responses("Computing standard errors")
    table, persons = joined(state.table, responses)
    sample = Sample.patterns(persons)
    if table.nfree > MAX_PARAMETERS:
        raise DataError(
            f"The limit for standard errors is {MAX_PARAMETERS:,} free parameters, but this model "
            f"has {table.nfree:,}. {phrase('stability')} gives intervals for the loadings at any "
            "size."
        )
    with state.runner() as runner:
        gradient, limits = _penalty_gradient(state, table, sample, runner), flat_directions(table)

        def newton(at: ParameterTable) -> tuple[Array, Array, Array]:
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


def _penalty_gradient(
    state: FitState, table: ParameterTable, sample: Sample, runner: Runner
) -> Array:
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
    passes = Passes([EPStep(Sweeper(part, table.layout, runner)) for part in sample.by_group()])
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
