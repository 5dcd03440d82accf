"""What keeps parameters finite, ordered and identified while EM moves them."""

from dataclasses import replace

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.outcome import PathPoint
from sparsemirt.model.cells import Layout
from sparsemirt.model.families import GAUSSIAN, HAS_RESIDUAL, HAS_SIGMA, HAS_STEPS, ORDINAL, TIED
from sparsemirt.model.families.lognormal import LEAST_SIGMA
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.table import ParameterTable

# A duplicated item would send its slopes to infinity, or its σ to zero.
HIGHEST_COMMUNALITY = 0.99
_LONGEST_STEP = 1.0
# The items whose own variance can take the place of a factor's.
_ABSORBS = HAS_RESIDUAL | HAS_SIGMA


class Bounds:
    """For one model's coefficients, (J, P) or (G, J, P).

    balance: for each factor, or for all, whether it stays balanced if it has two items.
    components: (G, J) labels of items whose steps must be cut alike.
    """

    def __init__(
        self,
        layout: Layout,
        start: Parameters,
        balance: Array | bool,
        components: Array | None = None,
    ) -> None:
        self._layout, self._nfactors, self._components = layout, start.nfactors, components
        self.intercepts = layout.intercept_mask
        self._ordered = self.intercepts[:, 1:] & ~HAS_STEPS[layout.family, None]
        # An asymptote has no part in the scale of its item's latent response.
        self._scaled = np.hstack([np.ones(start.slopes.shape), self.intercepts])
        self._graded = bool(self._ordered.any())
        self._normal = np.flatnonzero(HAS_SIGMA[layout.family])
        self._least_log_sigma = np.where(
            GAUSSIAN[layout.family[self._normal]],
            np.log(1 - HIGHEST_COMMUNALITY) / 2,
            np.log(LEAST_SIGMA),
        )
        odds = HIGHEST_COMMUNALITY / (1 - HIGHEST_COMMUNALITY)
        self._residual = start.residual_variance
        self._ceiling = np.where(ORDINAL[layout.family], odds * self._residual, np.inf)
        self._balancing = np.broadcast_to(balance, start.nfactors)

    def shorten(self, point: Array, target: Array) -> Array:
        """Each item's step, cut so that it is not long and closes no category by more than half."""
        step = target - point
        excess = np.abs(step).max(axis=-1) / _LONGEST_STEP
        if self._graded:
            offsets, closing = point[..., self._nfactors :], np.diff(step[..., self._nfactors :])
            room = np.where(self._ordered, -np.diff(offsets) - 1e-4, np.inf)
            excess = np.maximum(excess, 2 * (closing / np.maximum(room, 1e-12)).max(axis=-1))
        if excess.max() <= 1:
            return target
        if self._components is not None:
            most = np.zeros(self._components.max() + 1)
            np.maximum.at(most, self._components, excess)
            excess = most[self._components]
        return np.where(excess[..., None] > 1, point + step / excess.clip(1)[..., None], target)

    def project(self, point: Array, covariance: Array) -> Array:
        """`point`, changed in place to lie within the bounds."""
        slopes = point[..., : self._nfactors]
        excess = ((slopes @ covariance) * slopes).sum(axis=-1) / self._ceiling
        if excess.max() > 1:
            point /= np.sqrt(np.maximum(excess, 1))[..., None] ** self._scaled
        if len(self._normal):
            log_sigma = ..., self._normal, self._nfactors + 1
            point[log_sigma] = np.maximum(point[log_sigma], self._least_log_sigma)
        if self._balancing.any():
            groups = point.reshape(-1, *point.shape[-2:])
            support = (groups[0, :, : self._nfactors] != 0) & self._balancing
            for factor, items in loose_pairs(support, self._layout.family):
                apart = groups[1:, items] - groups[0, items]
                self._balance(groups[0], factor, items)
                groups[1:, items] = groups[0, items] + apart
        return point

    def _balance(self, point: Array, factor: int, items: Array) -> None:
        """Give both items the same share of what the other factors leave, keeping the product."""
        first, normal = self._nfactors, HAS_SIGMA[self._layout.family[items]]
        residual = self._residual[items]
        if normal.any():
            residual[normal] = np.exp(2 * point[items[normal], first + 1])
        squares = point[items, factor] ** 2
        left = squares + residual
        balanced = np.sqrt(np.prod(squares / left)) * left
        for i, j in enumerate(items):
            point[j, factor] = np.copysign(np.sqrt(balanced[i]), point[j, factor])
            ratio = 1 + (squares[i] - balanced[i]) / residual[i]
            if normal[i]:
                point[j, first + 1] += np.log(ratio) / 2
            else:
                point[j] /= np.sqrt(ratio) ** self._scaled[j]


def balanced(table: ParameterTable) -> Array:
    """(K,) the factors that would need balancing if they had two items: nothing else fixes them."""
    used, numbers, nfactors = table.used, table.numbers.slopes, table.shape.nfactors
    related = (used.covariances | used.paths).any(axis=0) & ~np.eye(nfactors, dtype=bool)
    uses = np.bincount(table.numbers.values.ravel())[numbers]
    written = used.slopes & ((numbers == 0) | (numbers != numbers[0]) | (uses != len(numbers)))
    return ~(related.any(axis=1) | written.any(axis=(0, 1)))


def loose_pairs(support: Array, families: Array) -> list[tuple[int, Array]]:
    """The factors with two items, and those items. Only the product of their slopes is identified.

    A Poisson count has no residual variance to trade with its slope, and so ties the pair down, as
    a Rasch item's slope does.
    """
    columns = [(k, np.flatnonzero(support[:, k])) for k in np.flatnonzero(support.sum(axis=0) == 2)]
    return [(int(k), items) for k, items in columns if (_ABSORBS & ~TIED)[families[items]].all()]


def at_bound(parameters: Parameters) -> Array:
    """(J,) the items that `Bounds.project` holds back."""
    residual = np.where(
        HAS_SIGMA[parameters.families],
        parameters.residual_variance,
        parameters.residual_variance / parameters.scale**2,
    )
    return HAS_RESIDUAL[parameters.families] & (residual < 1.02 * (1 - HIGHEST_COMMUNALITY))


def identified(model: PathPoint) -> PathPoint:
    """Without its empty factors, and with each one-item factor folded into its item's scale."""
    parameters = model.parameters
    support = parameters.slopes != 0
    alone = support.sum(axis=0) == 1
    alone &= ~support[~_ABSORBS[parameters.families]].any(axis=0)
    kept, folded = np.flatnonzero(support.any(axis=0) & ~alone), np.flatnonzero(alone)
    if len(kept) == parameters.nfactors:
        return model
    reduced, cor = parameters.keep(kept), parameters.factor_cor
    # What a folded factor shares with the kept ones goes to the item's slopes on those.
    shared = np.linalg.solve(reduced.factor_cor, cor[np.ix_(kept, folded)])
    reduced = replace(reduced, slopes=reduced.slopes + parameters.slopes[:, folded] @ shared.T)
    spare = parameters.common_variance - reduced.common_variance
    reduced = reduced.absorb(spare * support[:, folded].any(axis=1))
    return replace(model, parameters=reduced, inclusion=model.inclusion[:, kept])
