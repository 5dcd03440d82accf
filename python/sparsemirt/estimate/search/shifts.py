"""Which items differ between groups: a spike-and-slab prior on the shifts, with no anchors.

A shift is exactly zero, or else normal. How many items have one, and in how many of the groups, is
learnt under beta-binomial priors, so the first shift must be the clearest. The most probable set is
sought by adding and dropping single shifts on a quadratic model of the log-likelihood, in which
the shared parameters and every group's origin and unit adjust. So a shift that most items would
need is a difference in the trait, and costs nothing.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.em.loop import Solution
from sparsemirt.model.point import INTERCEPT, LOCATION, SLOPE

# The slab's standard deviation, in those of the item's latent response.
SLAB_SD = 0.5
# On the scale of χ²: the prior's further odds that no item differs at all, and the least that a
# shift costs however many there are, since only sparsity tells shifts from the trait.
_NONE_AT_ALL, _LEAST_PRICE = 2 * np.log(3), 2 * np.log(2)
# Moves that lower the probability, tried in case a better set lies behind them.
_PATIENCE = 5
# Shifts that gain this much beyond their price are added several at a time.
_CLEAR = 10.0


class Weighed(NamedTuple):
    """One set of shifts on the quadratic model, items first: (J, 2G), a group's two side by side.

    chi_squares: what each shift adds, or would add. occam: the price of its slab.
    nuisance: (G, 2, K) the groups' moves in origin and in unit.
    score: -2 log posterior probability, up to a constant.
    """

    shifts: Array
    chi_squares: Array
    occam: Array
    nuisance: Array
    score: float


@dataclass(frozen=True, eq=False)
class ShiftModel:
    """The log-likelihood is z'y - y'Ay / 2 for each item, where y = shifts + `follow` @ nuisance.

    eligible, ridge, linear: (J, 2G). curvature: (J, 2G, 2G). follow: (J, G, 2, K).
    """

    eligible: Array
    ridge: Array
    linear: Array
    curvature: Array
    follow: Array

    @classmethod
    def of(
        cls, solution: Solution, sizes: Array, eligible: Array, additive: bool = False
    ) -> "ShiftModel":
        """eligible: (G, J, 2) the shifts that may leave zero.

        additive: whether a slope's shift is a difference, which stays as the shared slope moves.
        """
        table, parameters = solution.table, solution.parameters
        (ngroups, nitems), slopes = table.shape[:2], table.point.slopes[0]
        shifts, intercepts = table.point.shifts[:, :, :LOCATION], table.layout.intercept_mask
        stretch, along = table.point.directions(intercepts, slice(None))
        along, hessian = along[0, :, :, :LOCATION], _observed(solution, sizes)
        gradient = np.array([group.gradient for group in solution.expected.groups])
        stretch = np.ones_like(stretch) if additive else stretch
        stretch = stretch * np.hstack([table.support, np.ones_like(intercepts)])
        shared = np.einsum("gja,gjab,gjb->jab", stretch, hessian, stretch)
        shared += 1e-6 * np.eye(shared.shape[1])
        bent = hessian @ along
        link = (stretch[..., None] * bent).transpose(1, 2, 0, 3).reshape(nitems, -1, 2 * ngroups)
        lean = np.linalg.solve(shared, link).swapaxes(1, 2)
        own = np.einsum("jpe,gjpf,gh->jgehf", along, bent, np.eye(ngroups), optimize=True)
        curvature = own.reshape(nitems, 2 * ngroups, -1) - lean @ link
        rates = by_item(np.einsum("jpe,gjp->gje", along, gradient))
        rates -= (lean @ np.sum(stretch * gradient, axis=0)[:, :, None])[:, :, 0]

        squares = np.sum(slopes**2, axis=1, keepdims=True)
        follow = np.stack([slopes, slopes**2 / np.maximum(squares, 1e-12)], axis=1)
        follow = follow[:, None] * (1 + shifts[:, :, SLOPE].T)[:, :, None, None]
        parameters = table.layout.unpack(table.point.coefficients[0], parameters.factor_cor)
        units = np.ones((nitems, 2))
        units[:, SLOPE] = np.maximum(parameters.common_variance, 1e-6)
        ridge = np.tile(units / (SLAB_SD * parameters.scale[:, None]) ** 2, ngroups)
        linear = rates + (curvature @ by_item(shifts)[:, :, None])[:, :, 0]
        return cls(by_item(eligible), ridge, linear, curvature, follow)

    @cached_property
    def _nuisance(self) -> tuple[Array, Array, Array]:
        """The nuisance's curvature with the shifts (J, 2G, U) and with itself, and its slope."""
        nitems, nshifts = self.linear.shape
        follow = self.follow.reshape(nitems, nshifts, -1)
        mixed = (self.curvature[:, :, :, None] * follow[:, None]).reshape(nitems, nshifts, -1)
        own = np.einsum("jmk,jmu->mku", follow, mixed).reshape(mixed.shape[2], mixed.shape[2])
        # The reference stays where it is, and a group may not have met a factor.
        own += np.diag(np.where(np.arange(len(own)) < self.follow[0, 0].size, 1e9, 0.1))
        return mixed, own, np.einsum("jmk,jm->mk", follow, self.linear).ravel()

    def _inverses(self, free: Array) -> tuple[Array, Array, Array]:
        """The free shifts' covariance given the nuisance, how they lean on it, and its own."""
        (mixed, own, _), curvature = self._nuisance, self.curvature
        items, among = np.flatnonzero(free.any(axis=1)), free[:, :, None] & free[:, None, :]
        inverse, eye = np.zeros(curvature.shape), np.eye(free.shape[1])
        held = np.where(among[items], curvature[items], 0.0) + eye * self.ridge[items, None]
        inverse[items] = np.linalg.inv(held) * among[items]
        lean = inverse @ mixed
        own = own - np.tensordot(mixed[items], lean[items], ([0, 1], [0, 1]))
        return inverse, lean, np.linalg.inv(own)

    def errors(self, free: Array) -> Array:
        """(J, 2G) the standard error of each group's shift less the reference's."""
        inverse, lean, covariance = self._inverses(free)
        contrasts = np.eye(free.shape[1]) - np.tile(
            np.eye(2, free.shape[1]), (free.shape[1] // 2, 1)
        )
        joint = contrasts @ (inverse + lean @ covariance @ lean.swapaxes(1, 2)) @ contrasts.T
        return np.sqrt(np.maximum(_diagonal(joint), 0))

    def weigh(self, free: Array) -> Weighed:
        """free: (J, 2G) the shifts that are not zero."""
        (mixed, _, slope), curvature = self._nuisance, self.curvature
        inverse, lean, covariance = self._inverses(free)
        alone = (inverse @ self.linear[:, :, None])[:, :, 0]
        slope = slope - np.tensordot(alone, mixed, 2)
        nuisance = covariance @ slope

        shifts = alone - lean @ nuisance
        rates = self.linear - (curvature @ shifts[:, :, None])[:, :, 0] - mixed @ nuisance
        reach = np.where(free[:, :, None], lean, mixed - curvature @ lean)
        spread = np.sum((reach @ covariance) * reach, axis=2)
        left = _diagonal(curvature) - np.sum((curvature @ inverse) * curvature, axis=2) - spread
        variances = np.where(
            free, _diagonal(inverse) + spread, 1 / (np.maximum(left, 0) + self.ridge)
        )
        chi_squares = np.where(free, shifts**2 / variances, rates**2 * variances)
        occam = -np.log(variances * self.ridge)
        score = self.price(free, occam) - np.vdot(alone, self.linear) - slope @ nuisance
        moves = nuisance.reshape(self.follow.shape[1:])
        return Weighed(shifts, chi_squares, occam, moves, float(score))

    def price(self, free: Array, occam: Array) -> float:
        prices = (self._price(e, *_counts(free[:, e::2])) for e in (INTERCEPT, SLOPE))
        return float(sum(prices) + occam[free].sum())

    def most_probable(self, free: Array) -> tuple[Array, Weighed]:
        """The best set of shifts that single moves lead to from `free`."""
        current = best = free, self.weigh(free)
        seen, idle = {free.tobytes()}, 0
        while idle <= _PATIENCE and (moved := self._next(*current, seen)) is not None:
            seen.add(moved.tobytes())
            current, idle = (moved, self.weigh(moved)), idle + 1
            if current[1].score < best[1].score - 1e-6:
                best, idle = current, 0
        return best

    def _next(self, free: Array, weighed: Weighed, seen: set[bytes]) -> Array | None:
        worth = weighed.chi_squares - weighed.occam
        gains = np.where(free, -worth, worth) - self._price_changes(free)
        gains[~self.eligible | self._last_unshifted(free)] = -np.inf
        ranked = np.column_stack(np.unravel_index(np.argsort(-gains, axis=None), gains.shape))
        if (top := gains.max()) > _CLEAR and not free[tuple(ranked[0])]:
            # Shifts of different items hardly touch, if a factor has few of them in each group.
            nitems, ngroups, _, nfactors = self.follow.shape
            room, moved = np.full(ngroups, 1 + nitems // (20 * max(nfactors, 1))), free.copy()
            for item, column in ranked[: np.sum(gains > max(top / 2, _CLEAR))]:
                if room[column // 2] and np.array_equal(moved[item], free[item]):
                    moved[item, column], room[column // 2] = True, room[column // 2] - 1
            if moved.tobytes() not in seen:
                return moved
        for item, column in ranked[: min(len(seen) + 1, np.isfinite(gains).sum())]:
            moved = free.copy()
            moved[item, column] ^= True
            if moved.tobytes() not in seen:
                return moved
        return None

    def _last_unshifted(self, free: Array) -> Array:
        """(J, 2G) shifts that would leave no group with an item's shared parameter."""
        eligible, taken = (by_group(x).sum(axis=0) for x in (self.eligible, free))
        return ~free & np.tile((eligible > 1) & (taken + 1 == eligible), free.shape[1] // 2)

    def _price_changes(self, free: Array) -> Array:
        """(J, 2G) what adding or dropping each shift would do to the price of the set."""
        changes = np.zeros(free.shape)
        for e in (INTERCEPT, SLOPE):
            own, (nitems, nshifts) = free[:, e::2], _counts(free[:, e::2])
            alone = own.sum(axis=1, keepdims=True) == own
            for dropped in (False, True):
                for whole in (False, True):
                    if (moves := (own == dropped) & (alone == whole)).any():
                        sign = -1 if dropped else 1
                        after = self._price(e, nitems + sign * whole, nshifts + sign)
                        changes[:, e::2][moves] = after - self._price(e, nitems, nshifts)
        return changes

    def _price(self, kind: int, nitems: int, nshifts: int) -> float:
        """-2 log prior of so many shifts of one kind, on so many items."""
        if not nitems:
            return 0.0
        counts = self.eligible[:, kind::2].sum(axis=1)
        ngroups, further = counts.max(), nshifts - nitems
        price = _NONE_AT_ALL + _choice(nitems, int(np.count_nonzero(counts)))
        if ngroups > 1:
            price += 2 * nitems * np.log(ngroups) + _choice(further, nitems * (ngroups - 1))
        return float(price)


def by_item(shifts: Array) -> Array:
    """(J, 2G) from (G, J, 2)."""
    return shifts.transpose(1, 0, 2).reshape(shifts.shape[1], -1)


def by_group(shifts: Array) -> Array:
    """(G, J, 2) from (J, 2G)."""
    return shifts.reshape(len(shifts), -1, 2).transpose(1, 0, 2)


def _choice(count: int, total: int) -> float:
    """The beta-binomial price of `count` out of `total`, beyond that of none."""
    before = np.arange(count)
    odds = np.maximum(total - before, 1) / (before + 1)
    return float(np.maximum(2 * np.log(odds), _LEAST_PRICE).sum())


def _counts(free: Array) -> tuple[int, int]:
    return int(free.any(axis=1).sum()), int(free.sum())


def _diagonal(matrices: Array) -> Array:
    return np.diagonal(matrices, 0, -2, -1)


def _observed(solution: Solution, sizes: Array) -> Array:
    """(G, J, P, P) the curvatures, less what the slopes lose because θ is not seen.

    They keep the share of η's variance that the other items measure. What the intercepts lose
    comes about by itself, when the groups' origins adjust.
    """
    table, nfactors = solution.table, solution.table.shape.nfactors
    _, hessian, information, mean, second, _ = map(
        np.array, zip(*solution.expected.groups, strict=True)
    )
    slopes, spread = table.coefficients[:, :, :nfactors], second - mean[:, :, None] * mean[:, None]
    precision = np.maximum(information, 0) / sizes[:, None]
    # The error of θ among the item's own takers is that of a person with average information.
    stiffness = np.einsum("gjk,gj,gjl->gkl", slopes, precision, slopes)
    errors = np.linalg.inv(np.linalg.inv(table.population.covariances) + stiffness)
    unknown, total = (np.sum((slopes @ v) * slopes, axis=2) for v in (errors, spread))
    lost = (unknown / (1 - precision * unknown) / np.maximum(total, 1e-12)).clip(0, 0.9)
    factors, offsets = slice(nfactors), slice(nfactors, None)
    lean = np.linalg.solve(hessian[..., offsets, offsets], hessian[..., offsets, factors])
    centred = hessian[..., factors, factors] - hessian[..., factors, offsets] @ lean
    hessian[..., factors, factors] -= lost[:, :, None, None] * centred
    return hessian
