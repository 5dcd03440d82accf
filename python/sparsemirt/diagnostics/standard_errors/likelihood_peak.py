"""Where the likelihood of a pattern of zeros peaks, and how sharply.

The prior pulls every slope towards zero, and on a long test those pulls add up to a good part of a
standard error. Intervals around the estimate then cover too rarely, so inference is moved to the
likelihood's own maximum. At the estimate the likelihood's gradient equals the prior's pull g, which
is known without noise. As g is let go, the mode follows dψ/dt = I(ψ)⁻¹ g, for the information I.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from sparsemirt.arrays import Array
from sparsemirt.diagnostics.standard_errors.groups import WithPopulation
from sparsemirt.diagnostics.standard_errors.observed_information import observed_information
from sparsemirt.estimate.em.bounds import Bounds
from sparsemirt.model.families import HAS_STEPS
from sparsemirt.model.families.guessing import PRIOR_SD
from sparsemirt.posterior.sample import Sample
from sparsemirt.results.free_parameters import FreeParameters
from sparsemirt.runtime.runner import Runner

_STEP = 1e-6
# On the information scaled to a unit diagonal: what holds a constraint, and what counts as flat.
_STIFF, _FLAT = 1e6, 1e-6
# What a flat direction is taken to have, in judging which parameters it spoils.
_NOMINAL = 1e-3
# A step is not worth a second look if it changes no parameter by this much.
_SHORT = 0.01


class Peak(NamedTuple):
    """`errors` and `flat` run over the free parameters and then the free loadings.

    flat: whether each reaches into a direction in which the likelihood does not curve down.
    """

    at: FreeParameters
    errors: Array
    flat: Array


def peak(
    sample: Sample, free: FreeParameters, gradient: Array, held: Array, runner: Runner
) -> Peak:
    """Follow the path from `free` by one step of Heun's method, and take the errors at its end.

    `held` has the linear functions of the loadings and correlations that may not move.
    """
    step, errors, flat = _newton(sample, free, gradient, held, runner)
    if np.abs(step).max() > _SHORT:
        there = _newton(sample, _moved(free, step), gradient, held, runner)
        # Without the prior, an item that the data barely determine may have no maximum to go to.
        if there[2].sum() <= flat.sum():
            step, errors, flat = (step + there[0]) / 2, *there[1:]
    return Peak(_moved(free, step), errors, flat)


def _newton(
    sample: Sample, free: FreeParameters, gradient: Array, held: Array, runner: Runner
) -> tuple[Array, Array, Array]:
    """The step that `gradient` asks for, and `errors` and `flat` before it."""
    information = observed_information(sample, free, runner)
    runner.report("Inverting the information")
    root, sound = constrained_root(information, free, held)
    return root @ (sound * (gradient @ root)), *_errors(free, root, root, sound)


def at_estimate(
    sample: Sample, vector: WithPopulation, centres: Array, held: Array, runner: Runner
) -> Peak:
    """With groups or covariates, whose errors follow the others. No step is taken."""
    information = vector.information(sample, runner)
    runner.report("Inverting the information")
    root, sound = constrained_root(information, vector.free, held)
    return Peak(vector.free, *_errors(vector.free, root, vector.reported(centres) @ root, sound))


def constrained_root(information: Array, free: FreeParameters, held: Array) -> tuple[Array, Array]:
    """`_covariance_root`, with the asymptotes' prior and with Rasch items' slopes held equal."""
    guessed = len(free.slopes[0]) + np.flatnonzero(free.asymptotes)
    information[guessed, guessed] += PRIOR_SD**-2
    tied, first = free.ties
    constraints = np.zeros((len(tied) + len(held), len(information)))
    constraints[np.arange(len(tied)), tied], constraints[np.arange(len(tied)), first] = 1.0, -1.0
    if len(held):
        constraints[len(tied) :, : len(free)] = held @ _standardised_rates(free)
    return _covariance_root(information, constraints)


def _errors(
    free: FreeParameters, root: Array, reported: Array, sound: Array
) -> tuple[Array, Array]:
    """`Peak`'s `errors` and `flat`. `reported` is `root` for the user's origin."""
    loadings = _standardised_rates(free)[: len(free.slopes[0])] @ root[: len(free)]
    parts = np.vstack([reported[: len(free)], loadings, reported[len(free) :]])
    sum_steps(free, parts)
    parts **= 2
    curved, level = parts @ sound, parts @ ~sound
    return np.sqrt(curved), level > 0.1 * curved


def sum_steps(free: FreeParameters, rows: Array) -> None:
    """In place, for a row for each parameter: partial credit intercepts are sums of steps."""
    owner, place = free.offsets
    for row in len(free.slopes[0]) + np.flatnonzero(
        HAS_STEPS[free.layout.family[owner]] & (place > 0)
    ):
        rows[row] += rows[row - 1]


def _covariance_root(information: Array, held: Array) -> tuple[Array, Array]:
    """Columns whose outer products sum to the covariance, and along which of them the likelihood
    curves down."""
    diagonal = np.abs(np.diagonal(information))
    scale = np.maximum(diagonal, 1e-9 * diagonal.max()) ** -0.5
    matrix = information * scale * scale[:, None]
    if len(held):
        basis = linalg.orth((held * scale).T)
        matrix += _STIFF * basis @ basis.T
    root, failed = linalg.lapack.dpotrf(matrix)
    if not failed and np.diagonal(root).min() ** 2 > _FLAT:
        return scale[:, None] * linalg.lapack.dtrtri(root)[0], np.ones(len(scale), dtype=bool)
    curvatures, axes = linalg.eigh(matrix)
    sound = curvatures > _FLAT
    return scale[:, None] * axes / np.sqrt(np.where(sound, curvatures, _NOMINAL)), sound


def _moved(free: FreeParameters, step: Array) -> FreeParameters:
    """After as much of the step as keeps the parameters in their bounds."""
    cor, bounds = free.parameters.factor_cor, Bounds(free.layout, free.parameters, balance=False)
    change = np.zeros(cor.shape)
    change[free.correlations] = step[free.ncoefficients :]
    while change.any() and np.linalg.eigvalsh(cor + 2 * (change + change.T))[0] <= 0:
        change /= 2
    cor = cor + change + change.T
    target = free.coefficients + np.where(free.position >= 0, step[free.position], 0.0)
    point = bounds.shorten(free.coefficients, target)
    bounds.project(point, cor)
    return replace(free, parameters=free.layout.unpack(point, cor))


def _standardised_rates(free: FreeParameters) -> sparse.csr_array:
    """The derivatives of the free loadings, and then the correlations, in the free parameters."""
    cor, (item, factor) = free.parameters.factor_cor, free.slopes

    def rates(step: Array | float, cor_step: Array | float) -> Array:
        ahead, behind = (
            free.layout.unpack(free.coefficients + size * step, cor + size * cor_step).loadings
            for size in (_STEP, -_STEP)
        )
        return (ahead - behind)[item, factor] / (2 * _STEP)

    # A loading depends on no other item, so all items can take a step at once.
    matrix = np.zeros((len(item) + len(free.correlations[0]), len(free)))
    for column, step in zip(free.position[item].T, np.eye(free.position.shape[1]), strict=True):
        used = np.flatnonzero(column >= 0)
        matrix[used, column[used]] = rates(step, 0.0)[used]
    for n, (a, b) in enumerate(zip(*free.correlations, strict=True)):
        step = np.zeros(cor.shape)
        step[a, b] = step[b, a] = 1.0
        matrix[: len(item), free.ncoefficients + n] = rates(0.0, step)
        matrix[len(item) + n, free.ncoefficients + n] = 1.0
    return sparse.csr_array(matrix)
