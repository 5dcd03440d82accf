"""Nesterov's acceleration of EM, with the restarts of O'Donoghue and Candès (2015)."""

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.em.expansion import SMALLEST_EIGENVALUE
from sparsemirt.model.point import Point
from sparsemirt.model.table import ParameterTable

_LONG_RUN = 8
_MOST_SWINGS, _SHORTEST = 5, 0.05


class Momentum:
    """It is begun again whenever EM's step turns against it. units: those of the rows' steps."""

    def __init__(self, table: ParameterTable, units: Array) -> None:
        self._last, self._table, self._units = table.point, table, units
        self._last_step, self._restarts = Point.full(table.shape, 0.0), _Restarts()
        self._swings = np.zeros((*table.shape[:2], 1))
        self._lengths = np.ones((*table.shape[:2], 1))

    def ahead(self, point: Point, step: Point) -> Point:
        """Where to take the next E-step, now that `step` has led to `point`."""
        turning = point.like(step.values * (self._last_step.values + 0.5 * step.values))
        swinging = turning.coefficients.sum(axis=2, keepdims=True) < 0
        point = self._shortened(point, step, swinging)
        travelled = point.values - self._last.values
        counted, rest = travelled * self._units, np.s_[:, point.coefficients[0].size :]
        self._last, self._last_step = point, step
        onward = np.vdot(step.values * self._units, counted) > 0
        weight = self._restarts.weight(bool(onward), np.abs(counted).max())
        guess = point.like(point.values + weight * travelled)

        # A sharp graded item's step can overshoot, and momentum would keep it swinging.
        braked = point.coefficients - 0.3 * self._lengths * step.coefficients
        np.copyto(guess.coefficients, braked, where=swinging)
        guess.slopes[:] *= guess.slopes * point.slopes > 0
        if travelled[rest].any():
            singular = (
                np.linalg.eigvalsh(guess.covariances).min(initial=1) < SMALLEST_EIGENVALUE / 2
            )
            if singular or np.sum(turning.values[rest] * self._units[rest] ** 2) < 0:
                guess.values[rest] = point.values[rest]
        if len(self._table.pairs):
            guess.residuals[:] = self._table.reachable(guess.residuals)
        return guess

    def _shortened(self, point: Point, step: Point, swinging: Array) -> Point:
        """With guessing, the curvature can be less than half of what a step meets. So an item whose
        swings lead the others' and do not die down takes shorter steps from then on."""
        now, before = (
            np.abs(x.coefficients).max(2, keepdims=True) for x in (step, self._last_step)
        )
        self._swings += swinging & (now > 0.7 * before) & (now > 0.5 * now.max())
        if self._swings.max() < _MOST_SWINGS and self._lengths.min() == 1:
            return point
        self._lengths *= np.where(self._swings >= _MOST_SWINGS, 0.6, 1.0)
        self._lengths, self._swings = self._lengths.clip(_SHORTEST), self._swings % _MOST_SWINGS
        point = point.copy()
        point.coefficients[:] -= (1 - self._lengths) * step.coefficients
        return point


class _Restarts:
    """The weight of the momentum, which grows for as long as EM's steps go along with it."""

    def __init__(self) -> None:
        self._run, self._heaviest, self._speed, self._last_speed = 0, 1.0, 0.0, np.inf

    def weight(self, onward: bool, speed: float) -> float:
        self._run, self._speed = self._run + 1, max(self._speed, speed)
        if not onward:
            # EP's sites lag behind a sharp item, which with full momentum can circle for ever.
            # A long run that is as fast as the one before shows that.
            if self._run > _LONG_RUN:
                if self._speed > 0.7 * self._last_speed:
                    self._heaviest = max(2 * min(self._heaviest, 0.95) - 1, 0.0)
                self._last_speed = self._speed
            self._run, self._speed = 0, 0.0
        return min(max(self._run - 1, 0) / (self._run + 2), self._heaviest)
