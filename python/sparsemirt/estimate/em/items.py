"""The M-step of the items, of the covariates' direct effects, and of the residuals' correlations.

An item is *plain* if all groups have it alike, and nothing of it is fixed or tied but its zeros.
Each is a lasso problem of its own. The others are *linked*, and are solved together.
"""

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.em.lasso import solve_lasso
from sparsemirt.estimate.em.passes import Effects, Expected
from sparsemirt.estimate.em.ties import Ties
from sparsemirt.model.point import LOCATION, Point
from sparsemirt.model.table import ParameterTable

# Within this of zero, a linked item's Laplace prior is rounded off to a parabola.
_ROUNDED = 1e-3
_LONGEST_SHIFT, _LONGEST_TURN = 0.5, 0.15


def linked_items(table: ParameterTable) -> Array:
    """(J,) the items that are not plain."""
    numbers, shape = table.numbers.coefficients, table.shape
    uses = np.bincount(table.numbers.values.ravel())[numbers]
    alone = (numbers == numbers[0]) & (uses == shape.ngroups)
    absent = (numbers == 0) & (numbers[0] == 0) & (table.point.coefficients == 0)
    absent[:, :, shape.nfactors :] &= np.arange(shape.noffsets) >= table.layout.noffsets[:, None]
    return ~(alone | absent).all(axis=(0, 2)) | table.used.shifts.any(axis=(0, 2))


class ItemStep:
    """shares: (G,) each group's part of the prior. ridge: the precision of a shift's prior.

    components: (G, J) items with one label must take their steps together. None if all are plain.
    """

    def __init__(self, table: ParameterTable, shares: Array, ridge: float) -> None:
        self._table, self._intercepts = table, table.layout.intercept_mask
        self._shares = shares / table.repeats
        self.linked, self.components = np.flatnonzero(linked_items(table)), None
        if len(self.linked):
            self._ties = Ties(self._rows(table.numbers), self._rows(table.factors))
            self._ridge = np.r_[
                0 * table.point.coefficients[0, 0], ridge * (np.arange(3) < LOCATION)
            ]
            ngroups, nitems = table.shape[:2]
            self.components = np.tile(np.arange(nitems), (ngroups, 1))
            self.components[:, self.linked] = nitems + self._ties.components.reshape(ngroups, -1)
        if len(direct := table.direct):
            rows = (x.effects[:, :, direct] for x in (table.numbers, table.factors))
            self._effects = Ties(*(x.reshape(-1, len(direct)) for x in rows))
        if len(table.pairs):
            self._pairs = Ties(
                *(x.residuals.reshape(-1, 1) for x in (table.numbers, table.factors))
            )

    def _rows(self, point: Point) -> Array:
        """(G × linked items, P + 3) their coefficients and shifts."""
        rows = np.concatenate([x[:, self.linked] for x in (point.coefficients, point.shifts)], 2)
        return rows.reshape(-1, rows.shape[2])

    def __call__(self, point: Point, expected: Expected, penalty: Array) -> tuple[Point, Array]:
        """The peak of the quadratic models less the (J, P) `penalty`, and its subgradient there."""
        moved, whole = point.copy(), expected.whole
        mode, subgradient = solve_lasso(
            point.coefficients[0], whole.gradient, whole.hessian, penalty
        )
        moved.coefficients[:] = mode
        if len(self.linked):
            subgradient[self.linked] = self._move_linked(point, moved, expected, penalty)
        if expected.effects is not None:
            self._move_effects(point, moved, expected.effects)
        if len(self._table.pairs):
            rates, bends = expected.pairs.reshape(2, -1, 1)
            turn = self._pairs.solve(rates, bends[:, None]).clip(-_LONGEST_TURN, _LONGEST_TURN)
            cor = point.residuals + turn.reshape(point.residuals.shape)
            moved.residuals[:] = self._table.reachable(cor)
        return moved, subgradient

    def _move_effects(self, point: Point, moved: Point, found: Effects) -> None:
        """Given the step that the items' other coefficients have taken."""
        taken = moved.shifted(self._intercepts) - point.shifted(self._intercepts)
        gradient, direct = (
            found.gradient - (found.crossed @ taken[..., None])[..., 0],
            self._table.direct,
        )
        width = len(direct)
        step = self._effects.solve(
            gradient.reshape(-1, width), found.hessian.reshape(-1, width, width)
        )
        longest = _LONGEST_SHIFT / self._table.term_spreads[direct]
        moved.effects[:, :, direct] += step.reshape(gradient.shape).clip(-longest, longest)

    def _move_linked(self, point: Point, moved: Point, expected: Expected, penalty: Array) -> Array:
        items, width = self.linked, penalty.shape[1]
        own, eye = point.shifted(self._intercepts)[:, items], np.eye(width)
        # The parabola that touches |x| from above, so that a step never overshoots its corner.
        rates = np.where(np.isfinite(penalty[items]), penalty[items], 0.0)
        stiffness = self._shares[:, None, None] * rates / np.maximum(np.abs(own), _ROUNDED)
        gradient = np.array([group.gradient[items] for group in expected.groups]) - stiffness * own
        hessian = np.array([group.hessian[items] for group in expected.groups])
        hessian += stiffness[..., None] * eye

        stretch, along = point.directions(self._intercepts, items)
        follow = np.concatenate([stretch[..., None] * eye, along], 3).reshape(-1, width, width + 3)
        gradient = (gradient.reshape(-1, 1, width) @ follow)[:, 0] - self._ridge * self._rows(point)
        hessian = follow.swapaxes(1, 2) @ hessian.reshape(-1, width, width) @ follow
        step = self._ties.solve(gradient, hessian + np.diag(self._ridge))
        step = step.reshape(len(own), len(items), -1)
        moved.coefficients[:, items] = point.coefficients[:, items] + step[:, :, :width]
        moved.shifts[:, items] += step[:, :, width:].clip(-_LONGEST_SHIFT, _LONGEST_SHIFT)
        return np.sum(stiffness * own, axis=0)
