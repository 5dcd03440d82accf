"""Nesterov's acceleration of EM, with the restarts of O'Donoghue and Candès (2015)."""

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.em.expansion import SMALLEST_EIGENVALUE
from sparsemirt.model.pairs import within_reach
from sparsemirt.model.point import Point
from sparsemirt.model.table import ParameterTable

_LONG_RUN = 8


class Momentum:
    """It is begun again whenever EM's step turns against it. units: those of the rows' steps."""

    def __init__(self, table: ParameterTable, units: Array) -> None:
        self._last, self._pairs, self._units = table.point, table.pairs, units
        self._last_step, self._restarts = Point.full(table.shape, 0.0), _Restarts()
        self._swings = np.zeros((*table.shape[:2], 1))

    def ahead(self, point: Point, step: Point) -> Point:
        """Where to take the next E-step, now that `step` has led to `point`."""
        travelled = point.values - self._last.values
        counted, rest = travelled * self._units, np.s_[:, point.coefficients[0].size :]
        turning = point.like(step.values * (self._last_step.values + 0.5 * step.values))
        self._last, self._last_step = point, step
        onward = np.vdot(step.values * self._units, counted) > 0
        weight = self._restarts.weight(bool(onward), np.abs(counted).max())
        guess = point.like(point.values + weight * travelled)

        # A sharp graded item's step can overshoot, and momentum would keep it swinging.
        swinging = turning.coefficients.sum(axis=2, keepdims=True) < 0
        # A swing that outlasts the light brake is close to twice too long.
        self._swings = (self._swings + 1) * swinging
        braked = (
            point.coefficients - np.where(self._swings > _LONG_RUN, 0.5, 0.3) * step.coefficients
        )
        np.copyto(guess.coefficients, braked, where=swinging)
        guess.slopes[:] *= guess.slopes * point.slopes > 0
        if travelled[rest].any():
            singular = (
                np.linalg.eigvalsh(guess.covariances).min(initial=1) < SMALLEST_EIGENVALUE / 2
            )
            if singular or np.sum(turning.values[rest] * self._units[rest] ** 2) < 0:
                guess.values[rest] = point.values[rest]
        if len(self._pairs):
            guess.residuals[:] = within_reach(point.shape.nitems, self._pairs, guess.residuals)
        return guess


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
