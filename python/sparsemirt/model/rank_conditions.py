"""What the rank and the zeros of a matrix of slopes say about its uniqueness.

The triangular form is that of the paper's Definition 3.2, and the row-deletion condition that of
its Theorem 3.3.
"""

from collections import deque

import numpy as np
from scipy.linalg import qr

from sparsemirt.arrays import Array

# Rows are scaled to unit length, and anything shorter than this is then rounding error.
_TOLERANCE = 1e-8


def row_deletion(slopes: Array) -> tuple[Array, Array]:
    """Whether two disjoint sets of rows of rank K remain, whichever row is deleted.

    Returns (K,) which factors fail, and (J,) which items they rest on. This is matroid partition:
    two disjoint independent sets grow along shortest chains of exchanges until none is left. A
    row that the last search reaches can be spared. The condition holds if those rows have rank K,
    and the factors that they leave undetermined are the ones that fail.
    """
    rows = _unit_rows(slopes)
    owner = np.full(len(rows), -1)
    for side in (0, 1):
        spare = np.flatnonzero(owner < 0)
        owner[spare[_independent_rows(rows[spare])]] = side
    while (spared := _exchange(rows, owner)) is None:
        pass
    return _involved(_null_space(rows[spared])), ~spared


def pivots(slopes: Array) -> Array:
    """(K,) the row that leads each column in a generalised lower-triangular order, or -1.

    A row can lead once all but one of its factors are led. Taking such a row never rules out
    another, so this finds an order of the rows whenever there is one.
    """
    left, leaders = slopes != 0, np.full(slopes.shape[1], -1)
    while len(ready := np.flatnonzero(left.sum(axis=1) == 1)):
        column = left[ready[0]].argmax()
        leaders[column], left[:, column] = ready[0], False
    return leaders


def triangular_form(slopes: Array) -> Array:
    """(J, rank) the one rotation of the slopes that is ordered generalised lower triangular."""
    left, columns = _unit_rows(slopes), []
    while len(new := np.flatnonzero(np.linalg.norm(left, axis=1) > _TOLERANCE)):
        left[: new[0]] = 0.0
        axis = left[new[0]] / np.linalg.norm(left[new[0]])
        columns.append(left @ axis)
        left -= np.outer(columns[-1], axis)
        left[new[0]] = 0.0
    form = np.reshape(columns, (len(columns), len(slopes))).T
    return np.where(np.abs(form) > 1e-14, form, 0.0) * np.linalg.norm(slopes, axis=1)[:, None]


def can_turn(slopes: Array, oblique: bool) -> Array:
    """(K,) which factors some small rotation changes while keeping every zero.

    The rotation B(I + A) keeps column k's zeros when the rows that have them annihilate A's column
    k. An oblique A is otherwise free off its diagonal, and an orthogonal one is skew-symmetric.
    """
    rows, turning = _unit_rows(slopes), np.zeros(slopes.shape[1], dtype=bool)
    # Without correlations, a factor with a pivot is held by that row.
    suspects = np.flatnonzero(slopes.any(axis=0) & (oblique | (pivots(slopes) < 0)))
    allowed = {k: _null_space(rows[np.ix_(slopes[:, k] == 0, suspects)]) for k in suspects}
    # A column can always be added to itself, which only rescales it.
    loose = [i for i, k in enumerate(suspects) if allowed[k].shape[1] > 1]
    if oblique or len(loose) < 2:
        turning[suspects[loose]] = oblique
        return turning
    first, second = np.triu_indices(len(loose), 1)
    penalty = np.zeros((len(first), len(first)))
    for i, k in enumerate(suspects[loose]):
        # The unknown for a pair of factors is A[first, second], and -A[second, first].
        own = np.flatnonzero((first == i) | (second == i))
        partners, signs = first[own] + second[own] - i, np.where(second[own] == i, 1.0, -1.0)
        basis = allowed[k][loose][partners] * signs[:, None]
        penalty[np.ix_(own, own)] += np.eye(len(own)) - basis @ basis.T
    values, vectors = np.linalg.eigh(penalty)
    pairs = _involved(vectors[:, values < 1e-11])
    turning[suspects[loose][np.union1d(first[pairs], second[pairs])]] = True
    return turning


def _exchange(rows: Array, owner: Array) -> Array | None:
    """Give one more row an owner and return None, or return which rows the search reached."""
    sides = [np.flatnonzero(owner == side) for side in (0, 1)]
    weights = [rows @ np.linalg.pinv(rows[members]) for members in sides]
    outside = [
        np.linalg.norm(rows - own @ rows[members], axis=1) > _TOLERANCE
        for members, own in zip(sides, weights, strict=True)
    ]
    # `displacer[y]` is the row that would take y's place. Rows with no owner start the search.
    reached, displacer = owner < 0, np.full(len(rows), -1)
    queue = deque([np.flatnonzero(reached)])
    while queue:
        front = queue.popleft()
        for side in (0, 1):
            if len(entering := front[outside[side][front]]):
                row, place = entering[0], side
                while row >= 0:
                    owner[row], place, row = place, owner[row], displacer[row]
                return None
        for members, own in zip(sides, weights, strict=True):
            swaps = (np.abs(own[front]) > _TOLERANCE) & ~reached[members]
            if (found := swaps.any(axis=0)).any():
                displacer[members[found]] = front[swaps.argmax(axis=0)[found]]
                reached[members[found]] = True
                queue.append(members[found])
    return reached


def _unit_rows(slopes: Array) -> Array:
    lengths = np.linalg.norm(slopes, axis=1, keepdims=True)
    return slopes / np.where(lengths > 0, lengths, 1.0)


def _independent_rows(rows: Array) -> Array:
    """The positions of a largest independent set, chosen to be well conditioned."""
    if not rows.size:
        return np.zeros(0, dtype=int)
    triangle, order = qr(rows.T, mode="r", pivoting=True)
    return order[: np.sum(np.abs(np.diag(triangle)) > _TOLERANCE)]


def _null_space(rows: Array) -> Array:
    """(K, nullity) orthonormal columns."""
    if not rows.size:
        return np.eye(rows.shape[1])
    _, values, axes = np.linalg.svd(np.linalg.qr(rows, mode="r"))
    return axes[np.sum(values > _TOLERANCE) :].T


def _involved(basis: Array) -> Array:
    """Which coordinates are not zero throughout the space that these columns span."""
    return np.linalg.norm(basis, axis=1) > 1e-6
