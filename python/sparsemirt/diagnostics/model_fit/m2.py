"""The limited-information χ²: M2 for binary items, C2 for graded ones, and the like for any mix.

The moments are each item's own statistics, and the product of each pair's centred responses. Each
is summed over the persons who answered its items. Two sums then have the covariance of their
moments times the number of persons who are in both, so cells that are missing completely at random
leave the χ² distribution as it is.
"""

from functools import partial

import numpy as np
from scipy import linalg

from sparsemirt.arrays import Array
from sparsemirt.diagnostics.model_fit.implied_moments import ImpliedMoments
from sparsemirt.diagnostics.model_fit.margins import Margins
from sparsemirt.diagnostics.quadrature import NormalPoints, normalised
from sparsemirt.model.families import FAMILIES
from sparsemirt.model.responses import Responses
from sparsemirt.runtime.runner import Runner

POINTS = 4096
_WIDENING = 0.6
_ROWS_AT_ONCE = 1024
_RANK_TOLERANCE = 1e-7


def chi_square(groups: list[Margins], runner: Runner) -> tuple[float, int, int]:
    """The statistic, its degrees of freedom, and the number of moments.

    It is what remains of the whitened residuals once all that the parameters can do is taken out.
    """
    blocks, nmoments = [], 0
    for group in groups:
        sides = _whitened(group, runner)
        nmoments += len(sides)
        # A rotation of the moments, which leaves a row for each of the group's own parameters.
        sides = linalg.qr(sides, True, mode="r", check_finite=False)[0][: sides.shape[1]]
        blocks.append(np.column_stack([sides[:, 0], sides[:, 1:] @ group.rates]))
    sides = np.vstack(blocks)
    residuals, directions = sides[:, 0], sides[:, 1:]
    if not directions.size:
        return float(residuals @ residuals), nmoments, nmoments
    directions /= np.maximum(np.linalg.norm(directions, axis=0), 1e-300)
    # The rank, not the count of parameters, since some models leave a rotation or a pair free.
    move, _, rank, _ = linalg.lstsq(directions, residuals, _RANK_TOLERANCE, lapack_driver="gelsy")
    return float(np.sum((residuals - directions @ move) ** 2)), nmoments - int(rank), nmoments


def _whitened(group: Margins, runner: Runner) -> Array:
    """A row for each moment: its residual, and its derivatives in the group's parameters."""
    (responses, sums, implied, _), pairs = group, group.pairs
    (owner, place), (first, second) = implied.own, pairs
    members = np.r_[owner, first], np.r_[owner, second]
    counts = sums.counts[members]
    observed = np.r_[_statistic_totals(responses, implied), sums.around(implied.means)[pairs]]
    expected = np.r_[implied.statistics[owner, place], implied.covariances[pairs]]

    runner.report(f"Computing the covariance of {len(counts):,} moments")
    covariance, jacobian, persons = runner.together(
        partial(_covariance, implied, first, second, runner),
        partial(implied.jacobian, first, second),
        partial(_persons_in_both, responses, *members, runner),
    )
    covariance *= persons
    del persons
    sides = np.column_stack([observed - counts * expected, jacobian])
    sides[:, 1:] *= counts[:, None]
    if not (met := counts > 0).all():
        covariance, sides = covariance[np.ix_(met, met)], sides[met]
    scale = np.sqrt(np.diagonal(covariance))
    covariance /= scale
    covariance /= scale[:, None]
    # A duplicated item can leave the matrix singular to rounding.
    covariance[np.diag_indices(len(scale))] += 1e-9
    root = linalg.cholesky(covariance.T, lower=True, overwrite_a=True, check_finite=False)
    runner.tick()
    return linalg.solve_triangular(root, sides / scale[:, None], lower=True)


def independence_chi_square(group: Margins) -> float:
    """The same statistic for independent items, under which the products are uncorrelated."""
    sums, pairs = group.sums, group.pairs
    counts = np.maximum(np.diagonal(sums.counts), 1e-300)
    around = sums.around(np.diagonal(sums.totals) / counts)
    variances = np.maximum(np.diagonal(around) / counts, 1e-12)
    spread = sums.counts[pairs] * variances[pairs[0]] * variances[pairs[1]]
    return float(np.sum(around[pairs] ** 2 / spread))


def _statistic_totals(responses: Responses, implied: ImpliedMoments) -> Array:
    layout, order = implied.free.layout, np.argsort(responses.items, kind="stable")
    weights = np.repeat(responses.weights, responses.lengths)
    ends = np.cumsum(np.bincount(responses.items, minlength=responses.nitems))
    items = zip(layout.family, implied.counts, np.split(order, ends[:-1]), strict=True)
    return np.concatenate([
        weights[cells] @ FAMILIES[code].statistics(responses.values[cells].astype(float), count)
        for code, count, cells in items
    ])  # fmt: skip


def _covariance(implied: ImpliedMoments, first: Array, second: Array, runner: Runner) -> Array:
    """Of one person's moments: that of their means given θ, plus the mean of that given θ."""
    parameters, owner = implied.free.parameters, implied.own[0]
    points, log_weights = NormalPoints(POINTS, parameters.nfactors, _WIDENING).sets(1)
    weights = normalised(log_weights[0])
    # On principal axes, since the first coordinates of the points are the most even.
    slopes = parameters.slopes @ np.linalg.cholesky(parameters.factor_cor)
    axes = np.linalg.eigh(slopes.T @ slopes)[1][:, ::-1]

    centred, variances = np.empty((2, len(slopes), POINTS))
    own_means, own_covariances, own_with_response = [], [], []
    for j, (values, chances, statistics) in enumerate(
        implied.outcomes(slopes @ axes @ points[0].T)
    ):
        mean, own = (chances * values).sum(axis=1), np.einsum("qc,qcs->qs", chances, statistics)
        away, own_away = values - mean[:, None], statistics - own[:, None]
        centred[j], variances[j] = mean - implied.means[j], (chances * away**2).sum(axis=1)
        weighted = own_away * (weights[:, None] * chances)[:, :, None]
        own_means.append(own.T)
        own_covariances.append(np.tensordot(weighted, own_away, ([0, 1], [0, 1])))
        own_with_response.append(np.einsum("qcs,qc->sq", weighted, away))

    means = np.vstack([*own_means, centred[first] * centred[second]])
    means -= (means @ weights)[:, None]
    means *= np.sqrt(weights)
    covariance = means @ means.T
    runner.tick()

    # Given θ, two moments covary only if they share an item.
    for j, variance in enumerate(variances * weights):
        mine = np.flatnonzero((first == j) | (second == j))
        partners = centred[first[mine] + second[mine] - j]
        across = own_with_response[j] @ partners.T
        block = [[own_covariances[j], across], [across.T, (partners * variance) @ partners.T]]
        rows = np.r_[np.flatnonzero(owner == j), len(owner) + mine]
        covariance[np.ix_(rows, rows)] += np.block(block)
    products = len(owner) + np.arange(len(first))
    covariance[products, products] += ((variances * weights) @ variances.T)[first, second]
    return covariance


def designs(responses: Responses) -> tuple[Array, Array]:
    """The distinct sets of answered items as packed bits, and the weight of each."""
    answered = np.zeros((responses.npersons, responses.nitems), dtype=bool)
    answered[np.repeat(np.arange(responses.npersons), responses.lengths), responses.items] = True
    packed = np.packbits(answered, axis=1)
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, rows, copies = np.unique(keys, return_index=True, return_inverse=True)
    return packed[rows], np.bincount(copies, responses.weights)


def _persons_in_both(
    responses: Responses, first: Array, second: Array, runner: Runner
) -> Array | float:
    """For every two moments, the weight of the persons who answered all of their items."""
    if np.isin(responses.lengths, (0, responses.nitems)).all():
        return responses.sample_size
    packed, weights = designs(responses)
    counts = np.zeros((len(first), len(first)))
    for start in range(0, len(packed), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        answered = np.unpackbits(packed[rows], axis=1)
        present = (answered[:, first] & answered[:, second]) * np.sqrt(weights[rows, None])
        counts += present.T @ present
        runner.report(f"Counting the persons behind each moment: {start / len(packed):.0%}")
    return counts
