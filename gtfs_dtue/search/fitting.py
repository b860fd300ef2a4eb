"""Fitting settings to counts by SciPy's bounded least squares, and judging how sharply the counts pin each.

Settings are handled as positions from 0 to 1 between their bounds. Slopes are taken over long steps, since flows jump
where a train just fills and every solve has some noise.
"""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, stats

from gtfs_dtue.search.driver import Driver, OutOfTimeError, Trial
from gtfs_dtue.search.observations import Observations
from gtfs_dtue.search.parameters import Parameter
from gtfs_dtue.utils.compiled import Array

_STEP = 0.12  # of the slopes
_MOST_EVALUATIONS = 8  # in a descent, beside those for slopes
_SIMPLEX = (0.04, 0.004)  # the size at which refinement starts, and that at which it ends
_MOST_REFINING = 15  # evaluations for each setting
_WORTH_A_STEP = 0.01  # of the sum of squares
_PULL = 0.05  # towards the start, against a typical residual: a setting that the counts cannot see stays where it is
_SCAN = (0.0, 0.25, 0.5, 0.75, 1.0)
_WORTH_REFINING = 0.5  # only a fit that has removed this share of the squares is close enough for short steps to tell
_FEWEST_CLUSTERS = 4


class Spread(NamedTuple):
    """How sharply the counts pin one setting."""

    half_width: float  # of its 95% interval, as a position; infinite where they cannot see it
    trades_with: int | None  # another setting that can stand in for it


class Fitter:
    """Seeks the positions at which the fitted counts' squared residuals are least."""

    def __init__(
        self, driver: Driver, parameters: Sequence[Parameter], counts: Observations, effort: Mapping[str, Any]
    ) -> None:
        """`effort` has the solver's settings for every trial."""
        self._driver = driver
        self._parameters = parameters
        self._counts = counts
        self._effort = effort
        self._start = np.array([each.start_position for each in parameters])
        self.best = self._start
        self._least = math.inf
        self._first = self._residuals([self.best], "Measuring the start", is_needed=True)[0]

    def values(self, position: Array) -> dict[str, float]:
        """The settings at a position."""
        return {each.key: each.value(at) for each, at in zip(self._parameters, position, strict=True)}

    def flows(self, position: Array) -> Array:
        """The flows of a position that has been tried."""
        return np.array(self._driver.run([self._trial(position)], "Measuring", is_needed=True)[0]["flows"])

    def fit_scale(self, scale: int) -> None:
        """Fit the demand's scale alone. Flows are nearly in proportion to it, so two solves will do."""
        parameter = self._parameters[scale]
        for _ in range(2):
            value = parameter.value(self.best[scale]) * self._counts.best_factor(self.flows(self.best))
            position = _moved(self.best, scale, (value - parameter.low) / (parameter.high - parameter.low))
            if abs(position[scale] - self.best[scale]) > _STEP / 20:
                self._residuals([position], "Scaling the demand")

    def fit(self, free: Sequence[int]) -> None:
        """Fit these settings from the best position so far. Raises `OutOfTimeError`, and keeps `best`."""
        self._descend(free)
        slopes = self._slopes(self.best, free)
        unseen = [each for each, slope in zip(free, slopes.T, strict=True) if slope @ slope < self._variance()]
        if unseen and self._finds_better([_moved(self.best, each, at) for each in unseen for at in _SCAN]):
            self._descend(free)  # they lay on a plateau
        elif unseen:
            put_back = np.where(np.isin(range(len(self._start)), unseen), self._start, self.best)
            (residuals,) = self._residuals([put_back], "Fitting")
            if residuals @ residuals <= (1 + _WORTH_A_STEP) * self._least:
                self._least = float(residuals @ residuals)
                self.best = put_back
            free = [each for each in free if each not in unseen]
        if free and self._least < (1 - _WORTH_REFINING) * (self._first @ self._first):
            self._refine(free)

    def _finds_better(self, positions: Sequence[Array]) -> bool:
        """Whether one of these is clearly better than the best so far. It then becomes the best."""
        squares = [each @ each for each in self._residuals(positions, "Scanning the bounds", may_win=False)]
        if is_better := bool(min(squares) < (1 - _WORTH_A_STEP) * self._least):
            self._residuals([positions[int(np.argmin(squares))]], "Scanning the bounds")
        return is_better

    def spreads(self) -> list[Spread]:
        """Each setting's spread at the best position, from the slopes on both sides and the residuals that are left."""
        at = self.best
        every = range(len(at))
        ends = [[_moved(at, each, at[each] + sign * _STEP) for sign in (-1, 1)] for each in every]
        other_start = self._trial(at, {"solver.start": "default-earliest", "solver.seed": 1})
        found = self._driver.run(
            [self._trial(at), other_start, *(self._trial(each) for pair in ends for each in pair)],
            "Testing each setting",
        )
        here, again, *beside = (
            self._counts.residuals(np.array(each["flows"])) if "flows" in each else None for each in found
        )
        assert here is not None
        slopes = np.zeros((len(here), len(at)))
        noise = np.zeros(len(at))
        for each, positions in enumerate(ends):
            points = [
                (at[each], here) if r is None else (p[each], r)
                for p, r in zip(positions, beside[2 * each :], strict=False)
            ]
            if apart := points[1][0] - points[0][0]:
                slopes[:, each] = (points[1][1] - points[0][1]) / apart
                noise[each] = 0.0 if again is None else (again - here) @ (again - here) / apart**2
        return _spreads(slopes, noise, here, self._counts.clusters)

    def _descend(self, free: Sequence[int]) -> None:
        origin = self.best
        pull = _PULL * math.sqrt(self._variance())

        def placed(own: Array) -> Array:
            position = origin.copy()
            position[list(free)] = own - 1
            return position

        def residuals(own: Array) -> Array:
            return np.r_[self._residuals([placed(own)], "Fitting")[0], pull * (own - 1 - self._start[list(free)])]

        def slopes(own: Array) -> Array:
            return np.vstack([self._slopes(placed(own), free), pull * np.eye(len(free))])

        # Positions are moved up by 1, because SciPy takes the size of its first step from that of the start.
        optimize.least_squares(
            residuals,
            origin[list(free)] + 1,
            slopes,
            bounds=(1, 2),
            method="dogbox",
            ftol=_WORTH_A_STEP,
            xtol=_STEP / 20,
            max_nfev=_MOST_EVALUATIONS,
        )

    def _refine(self, free: Sequence[int]) -> None:
        """Go on by Nelder and Mead's simplex, which needs no slopes: close up, the squares fall in steps."""
        origin = self.best

        def squares(own: Array) -> float:
            position = origin.copy()
            position[list(free)] = own
            residuals = self._residuals([position], "Refining")[0]
            return float(residuals @ residuals)

        start = origin[list(free)]
        simplex = np.vstack([start, start + np.diag(np.copysign(_SIMPLEX[0], 0.5 - start))])
        options = {
            "initial_simplex": simplex,
            "xatol": _SIMPLEX[1],
            "fatol": np.inf,
            "maxfev": _MOST_REFINING * len(free),
        }
        optimize.minimize(squares, start, method="Nelder-Mead", bounds=[(0, 1)] * len(free), options=options)

    def _slopes(self, at: Array, free: Sequence[int]) -> Array:
        """By residual and free setting. Each step is towards the middle, or the other way where that is impossible."""
        slopes = np.zeros((len(self._first), len(free)))
        todo = list(range(len(free)))
        for sign in (1, -1):
            others = [
                _moved(at, free[each], at[free[each]] + sign * math.copysign(_STEP, 0.5 - at[free[each]]))
                for each in todo
            ]
            here, *there = self._residuals([at, *others], "Finding slopes", may_win=False)
            for each, position, residuals in list(zip(todo, others, there, strict=True)):
                if not self._is_impossible(position) and (apart := (position - at)[free[each]]):
                    slopes[:, each] = (residuals - here) / apart
                    todo.remove(each)
        return slopes

    def _residuals(
        self, positions: Sequence[Array], stage: str, *, is_needed: bool = False, may_win: bool = True
    ) -> list[Array]:
        """Settings that cannot go together get residuals far worse than any others."""
        trials = [self._trial(each) for each in positions]
        found = []
        for position, figures in zip(positions, self._driver.run(trials, stage, is_needed=is_needed), strict=True):
            flows = figures.get("flows", 100 * (self._counts.rows["observed"] + 1))
            found.append(residuals := self._counts.residuals(np.array(flows)))
            if may_win and residuals @ residuals < self._least * (1 - 1e-9):
                self._least = float(residuals @ residuals)
                self.best = position
        return found

    def _is_impossible(self, position: Array) -> bool:
        return "error" in (self._driver.known(self._trial(position)) or {})

    def _trial(self, position: Array, more: Mapping[str, Any] | None = None) -> Trial:
        return Trial({**self.values(position), **self._effort, **(more or {})}, *self._counts.measure)

    def _variance(self) -> float:
        return self._least / max(len(self._first) - len(self._start), 1) + 1e-9


def _moved(position: Array, which: int, to: float) -> Array:
    moved = position.copy()
    moved[which] = min(max(to, 0.0), 1.0)
    return moved


def _spreads(slopes: Array, noise: Array, residuals: Array, clusters: Sequence[Array]) -> list[Spread]:
    """The widest of the plain interval and those that let errors go together within each kind of cluster.

    `noise` is the part of each slope's sum of squares that a solve from another start would bring by itself.
    """
    size = (slopes**2).sum(axis=0)
    seen = np.flatnonzero(size > 2 * noise + 1e-9)
    spreads = [Spread(math.inf, None)] * slopes.shape[1]
    if not len(seen) or len(residuals) <= len(seen):
        return spreads
    slopes = slopes[:, seen]
    scale = np.sqrt(np.outer(size[seen], size[seen]))
    eigenvalues, vectors = np.linalg.eigh((slopes.T @ slopes - np.diag(noise[seen])) / scale)
    inverse = (vectors / np.maximum(eigenvalues, 1e-12)) @ vectors.T / scale
    freedom = len(residuals) - len(seen)
    widths = [stats.t.ppf(0.975, freedom) * np.sqrt(np.diag(inverse) * (residuals @ residuals / freedom + 1e-6))]
    for cluster in clusters:
        if (count := cluster.max() + 1) >= _FEWEST_CLUSTERS:
            pulls = np.array([np.bincount(cluster, slope * residuals) for slope in slopes.T]).T @ inverse
            widths.append(stats.t.ppf(0.975, count - 1) * np.sqrt((pulls**2).sum(axis=0) * count / (count - 1)))
    correlation = abs(inverse / np.sqrt(np.outer(np.diag(inverse), np.diag(inverse)))) - np.eye(len(seen))
    for number, each in enumerate(seen):
        other = int(seen[correlation[number].argmax()]) if correlation[number].max() > 0.9 else None
        spreads[each] = Spread(float(np.max(widths, axis=0)[number]), other)
    return spreads


def fit_within_time(fitter: Fitter, scale: int | None, count: int) -> tuple[Array | None, list[Spread] | None]:
    """Fit the demand's `scale` alone, if it is one of several settings, and then all `count` of them.

    Return the position of that first fit, and the spreads, which are None if time ran out.
    """
    scale_alone = spreads = None
    with suppress(OutOfTimeError):
        if scale is not None and count > 1:
            fitter.fit_scale(scale)
            scale_alone = fitter.best
        fitter.fit(range(count))
        spreads = fitter.spreads()
    return scale_alone, spreads
