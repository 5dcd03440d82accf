"""Each item's curvature in the marginal likelihood, from the E-step's alone."""

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.em.passes import Expected
from sparsemirt.model.families import HAS_SIGMA
from sparsemirt.model.table import ParameterTable


def observed_curvature(
    table: ParameterTable, expected: Expected, sizes: Array
) -> tuple[Array, Array]:
    """(J, G, ·) the gradients, and the curvatures less what they lose because θ is not seen.

    A slope keeps the share of the factors' variance that the other items measure. σ, and thresholds
    that move apart, keep the share of the item's error that is its own. What the intercepts lose
    together comes about by itself, when the groups' origins adjust.
    """
    nfactors, covariances = table.shape.nfactors, table.population.covariances
    gradient, hessian, information = map(np.array, list(zip(*expected.groups, strict=True))[:3])
    if expected.effects is not None:
        rates, own, crossed = expected.effects
        gradient = np.concatenate([gradient, rates], axis=2)
        own = own + 1e-3 * np.diag(table.term_spreads[table.direct] ** 2)
        hessian = np.block([[hessian, crossed.swapaxes(2, 3)], [crossed, own]])
    if not nfactors:
        return gradient.swapaxes(0, 1), hessian.swapaxes(0, 1)

    # On factors that are independent, for a person with average information.
    roots, precision = matrix_power(covariances, 0.5), np.maximum(information, 0) / sizes[:, None]
    slopes = table.coefficients[:, :, :nfactors] @ roots
    own = precision[..., None, None] * slopes[..., None] * slopes[..., None, :]
    unknown = np.linalg.inv(np.eye(nfactors) + own.sum(axis=1, keepdims=True) - own)
    kept = matrix_power(np.eye(nfactors) - unknown, 0.5, 0.1)
    kept = roots[:, None] @ kept @ np.linalg.inv(roots)[:, None]
    factors, rest = slice(nfactors), slice(nfactors, None)
    lean = np.linalg.solve(hessian[..., rest, rest], hessian[..., rest, factors])
    centred = hessian[..., factors, factors] - hessian[..., factors, rest] @ lean
    hessian[..., factors, factors] += kept @ centred @ kept.swapaxes(2, 3) - centred
    share = 1 / (1 + np.sum(unknown * own, axis=(2, 3)))[..., None, None]
    mask, eye = np.zeros(gradient.shape[1:]), np.eye(gradient.shape[2])
    mask[:, nfactors : nfactors + table.shape.noffsets] = table.layout.intercept_mask
    rates = (hessian @ mask[..., None])[..., 0] * mask
    together = mask[..., None] * (rates / rates.sum(axis=2, keepdims=True))[..., None, :]
    shrunk = eye + (np.sqrt(share) - 1) * (eye * mask[..., None] - together)
    if (normal := HAS_SIGMA[table.layout.family]).any():
        shrunk[:, normal, nfactors + 1, nfactors + 1] = share[:, normal, 0, 0]
    return gradient.swapaxes(0, 1), (shrunk.swapaxes(2, 3) @ hessian @ shrunk).swapaxes(0, 1)


def matrix_power(matrices: Array, power: float, least: float = 0.0) -> Array:
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * np.maximum(values, least)[..., None, :] ** power) @ vectors.swapaxes(-1, -2)
