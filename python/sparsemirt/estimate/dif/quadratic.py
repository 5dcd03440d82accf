"""A quadratic model of the log-likelihood in the ways that items can differ, with no anchors.

All that the groups share adjusts in it, and so does each group's origin, unit and rotation of the
factors. So a difference that most items would need is one in the trait, and gains nothing.

Arrays have the items first and the groups second. An item's P coefficients are followed by the
effects of the table's `direct` terms.
"""

import numpy as np
from scipy import linalg

from sparsemirt.arrays import Array
from sparsemirt.estimate.em.observed import matrix_power, observed_curvature
from sparsemirt.estimate.em.passes import Expected
from sparsemirt.model.point import INTERCEPT, SLOPE
from sparsemirt.model.restrictions.differences import SINGLE, Differences
from sparsemirt.model.table import ParameterTable

# The slab's standard deviation, in those of the item's latent response.
SLAB_SD = 0.5
# Rotations are left out past so many of the groups' moves, or entries of their derivatives.
_MOST_MOVES, _MOST_ENTRIES = 1500, 2e7
# A group may not have met a factor.
_MOVE_RIDGE = 0.1


class DifModel:
    """An item's curvature over the groups is diag(`hessian`) less the square of a low-rank part.

    base: the table in which no item differs. fixed: (J,) its items that were given.
    design_effects: (G,) by how much survey weights overstate each group's information.
    directions: (J, ways, P) how each way moves the coefficients. ridge: (J, ways) its slab.
    rotates: whether the groups may rotate, without which one factor's slope cannot be tested.
    """

    def __init__(
        self,
        table: ParameterTable,
        base: ParameterTable,
        fixed: Array,
        expected: Expected,
        sizes: Array,
        design_effects: Array,
    ) -> None:
        gradient, hessian = observed_curvature(table, expected, sizes)
        low_rank = _stable_part(table, hessian, sizes) / np.sqrt(design_effects)[:, None, None]
        self.hessian = hessian / design_effects[:, None, None]
        width = table.coefficients.shape[2]
        shared = ~fixed[:, None] & (np.arange(hessian.shape[2]) < width)
        link = self.hessian - low_rank @ low_rank.sum(axis=1, keepdims=True).swapaxes(2, 3)
        link *= shared[:, None, None]
        root = matrix_power(link.sum(axis=1) * shared[:, :, None], -0.5, 1e-6) * shared[:, None]
        lean = link @ root[:, None]
        self._low_rank = np.concatenate([low_rank, lean], axis=3)

        self._set_moves(table, bool(fixed.any()))
        gradient /= design_effects[:, None]
        gradient -= (lean @ (gradient.sum(axis=1)[:, None] @ root)[..., None])[..., 0]
        given = base.coefficients * fixed[:, None]
        now = np.concatenate(
            [table.coefficients - given, table.point.effects[:, :, table.direct]], 2
        )
        self._rates, _ = self._profiled(gradient)
        self._linear, self._moves = self._profiled(gradient + self._times(now.swapaxes(0, 1)))
        self.directions, self.ridge = _ways(table, base)

    def _times(self, values: Array) -> Array:
        reduced = np.einsum("jgp,jgpr->jr", values, self._low_rank)
        own = (self.hessian @ values[..., None])[..., 0]
        return own - np.einsum("jgpr,jr->jgp", self._low_rank, reduced)

    def _set_moves(self, table: ParameterTable, anchored: bool) -> None:
        """How the coefficients follow a group's origins, regression, and units or rotation.

        The reference sets the scale, unless given items do.
        """
        (ngroups, nitems, nfactors), size = table.shape[:3], self.hessian.shape[2]
        slopes, eye = table.coefficients[:, :, :nfactors].swapaxes(0, 1), np.eye(size)
        located = np.repeat(eye[None, size - len(table.direct) - 1 :], nitems, axis=0)
        located[:, 0] = 0.0
        located[:, 0, nfactors : nfactors + table.shape.noffsets] = table.layout.intercept_mask
        count = ngroups * nfactors * (nfactors + located.shape[1])
        self.rotates = count <= _MOST_MOVES and count * nitems * size <= _MOST_ENTRIES
        turned = eye[:, :nfactors] * slopes[:, :, None]
        if self.rotates:
            turned = eye[:, None, :nfactors] * slopes[:, :, None, :, None]
        moved = located.swapaxes(1, 2)[:, None, :, :, None] * slopes[:, :, None, None]
        parts = [part.reshape(nitems, ngroups, size, -1) for part in (moved, turned)]
        if not anchored:
            parts[0][:, 0, :, :nfactors] = parts[1][:, 0] = 0.0
        self._follow = follow = np.concatenate(parts, axis=3)
        self._bent, self._reduced = self.hessian @ follow, self._low_rank.swapaxes(2, 3) @ follow
        rows, bent = (
            x.swapaxes(0, 1).reshape(ngroups, nitems * size, -1) for x in (follow, self._bent)
        )
        flat = self._reduced.swapaxes(1, 2).reshape(nitems * self._reduced.shape[2], -1)
        curvature = (
            linalg.block_diag(*(rows.swapaxes(1, 2) @ bent)) if nfactors else np.zeros((0, 0))
        )
        curvature += np.diag(_MOVE_RIDGE + 1e-9 * curvature.diagonal()) - flat.T @ flat
        self._root = np.linalg.inv(np.linalg.cholesky(curvature)).T

    def _profiled(self, rates: Array) -> tuple[Array, Array]:
        """What is left of a gradient once the groups have moved, and the (G, ·) moves."""
        pull = np.einsum("jgp,jgpu->gu", rates, self._follow)
        moves = (self._root @ (pull.ravel() @ self._root)).reshape(pull.shape)
        return rates - self._times((self._follow @ moves[:, :, None])[..., 0]), moves

    def promise(self, sets: Array) -> Array:
        """(J, ways, M) roughly the χ² of each further difference, for the (M, G) sets of groups."""
        directions = self.directions[:, None]
        rates = (directions @ self._rates[..., None])[..., 0].swapaxes(1, 2) @ sets.T
        own = np.sum((directions @ self.hessian) * directions, axis=3).swapaxes(1, 2) @ sets.T
        reduced = (directions @ self._low_rank).transpose(0, 2, 3, 1) @ sets.T
        return rates**2 / (np.maximum(own - np.sum(reduced**2, axis=2), 0) + self.ridge[..., None])

    def among(self, listed: Differences) -> tuple[Array, Array, Array]:
        """These differences' linear term and curvature, and how the groups' moves lean on them."""
        item, way, groups = listed
        steps = self.directions[item, way][:, None] * groups[:, :, None]
        curvature = np.zeros((len(item), len(item)))
        crossed = np.zeros((len(item), len(self._root)))
        for j in np.unique(item):
            own = np.flatnonzero(item == j)
            flat, by_group = steps[own].reshape(len(own), -1), steps[own].swapaxes(0, 1)
            reduced = np.tensordot(steps[own], self._low_rank[j], 2)
            bent = (by_group @ self.hessian[j]).swapaxes(0, 1).reshape(flat.shape)
            curvature[np.ix_(own, own)] = bent @ flat.T - reduced @ reduced.T
            mixed = by_group @ self._bent[j] - reduced @ self._reduced[j]
            crossed[own] = mixed.swapaxes(0, 1).reshape(len(own), -1)
        lean = crossed @ self._root
        return np.sum(steps * self._linear[item], axis=(1, 2)), curvature - lean @ lean.T, lean

    def origins(self, lean: Array, values: Array, nfactors: int) -> Array:
        """(G, K) how far the groups' means move when the differences take these values."""
        return (self._moves - (self._root @ (values @ lean)).reshape(self._moves.shape))[
            :, :nfactors
        ]


def _ways(table: ParameterTable, base: ParameterTable) -> tuple[Array, Array]:
    (_, nitems, nfactors, noffsets, _, nterms, _), direct = table.shape, table.direct
    width, mask, items = nfactors + noffsets, table.layout.intercept_mask, np.arange(nitems)
    directions = np.zeros((nitems, SINGLE + width + nterms, width + len(direct)))
    directions[:, INTERCEPT, nfactors:width] = mask
    directions[:, SINGLE + np.r_[:width, width + direct], np.arange(width + len(direct))] = 1.0
    # The slopes are stretched along those of the group in which they are steepest.
    slopes, covariance = (
        table.coefficients[:, :, :nfactors] * base.support,
        table.population.covariances[0],
    )
    variances = np.sum((slopes @ covariance) * slopes, axis=2)
    steepest = variances.argmax(axis=0), items
    directions[:, SLOPE, :nfactors] = (
        slopes[steepest] / np.sqrt(variances[steepest] + 1e-12)[:, None]
    )

    scale = np.sqrt(variances.mean(axis=0) + table.items().residual_variance)
    units = np.repeat(scale[:, None], directions.shape[1], axis=1)
    units[:, SINGLE : SINGLE + nfactors] /= np.sqrt(covariance.diagonal())
    units[:, SINGLE + nfactors : SINGLE + width][~mask] = 1.0
    units[:, SINGLE + width :] /= table.term_spreads
    return directions, (SLAB_SD * units) ** -2.0


def _stable_part(table: ParameterTable, hessian: Array, sizes: Array) -> Array:
    """(J, G, P, ·) what a person's waves lose together, since an item's residuals last."""
    (ncells, nitems, nfactors, noffsets), nwaves = table.shape[:4], table.shape.nwaves
    if nwaves == 1:
        return np.zeros((*hessian.shape[:3], 0))
    along = np.zeros((nitems, hessian.shape[2]))
    along[:, nfactors : nfactors + noffsets] = table.layout.intercept_mask
    bent = np.einsum("jgpq,jq->jgp", hessian, along)
    whose = np.arange(ncells)[:, None] // nwaves == np.arange(ncells // nwaves)
    variances = table.point.stabilities[0] * table.items().residual_variance
    total = np.einsum("jgp,jp->jg", bent, along) @ whose
    total += sizes.reshape(-1, nwaves).max(axis=1) / np.maximum(variances, 1e-12)[:, None]
    return bent[..., None] * (whose / np.sqrt(total)[:, None])[:, :, None]
