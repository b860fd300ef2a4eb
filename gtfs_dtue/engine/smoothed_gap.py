"""The gap at a temperature, which is smooth in the costs, and its exact gradient.

At temperature m it is the sum over options of q (C - S + m ln(q / Q)), where q is the option's riders, Q its
group's, and S = -m ln(sum over the group of exp(-C / m)). That is zero exactly at the logit equilibrium, and tends
to the gap as m falls. The variables are x, with q = Q x^2 / sum(x^2), so every x gives valid flows.
"""

import numpy as np

from gtfs_dtue.engine.gradient import DifferentiableCosts
from gtfs_dtue.engine.problem import Flows, Problem
from gtfs_dtue.utils.compiled import Array, kernel

_TINY = 1e-30  # keeps every logarithm finite


class SmoothedGap:
    """The smoothed gap over a fixed set of options. Riders `held` on an option take up room, and do not choose."""

    def __init__(self, problem: Problem, options: Flows, temperature: float, held: Array | None = None) -> None:
        self._options = options
        self._temperature = temperature
        self._held = held
        self._totals = problem.groups["riders"] - (0.0 if held is None else np.add.reduceat(held, options.start[:-1]))
        self._costs = DifferentiableCosts(problem, options)
        self.calls = 0

    def flows(self, x: Array) -> Flows:
        """The flows that the variables stand for, without the riders held."""
        riders = np.empty_like(x)
        _fill_riders(self._options.start, self._totals, x, riders)
        return self._options._replace(riders=riders)

    def logit(self, riders: Array) -> Array:
        """The riders that the logit rule would put on each option, at the costs that these riders meet."""
        riders = riders + _TINY
        return np.maximum(riders - self._terms(riders)[2], 0.0)

    def __call__(self, x: Array) -> tuple[float, Array]:
        """The value, and its gradient."""
        self.calls += 1
        riders = self.flows(x).riders
        value, gradient, surplus = self._terms(riders)
        gradient += self._costs.marginal_costs(surplus)
        _apply_chain_rule(self._options.start, self._totals, x, riders, gradient)
        return value, gradient

    def _terms(self, riders: Array) -> tuple[float, Array, Array]:
        """Return the value, its gradient by riders at fixed costs, and each option's riders less its logit riders."""
        gradient = self._costs.costs(riders if self._held is None else riders + self._held)
        surplus = np.empty_like(riders)
        return (
            _sum_smoothed_gap(self._options.start, self._totals, riders, self._temperature, gradient, surplus),
            gradient,
            surplus,
        )


@kernel
def _fill_riders(start: Array, totals: Array, x: Array, riders: Array) -> None:
    """Write each option's `riders`: its group's total, shared in proportion to `x` squared.

    `start` holds each group's first option, and `totals` its riders.
    """
    for group, total in enumerate(totals):
        squares = 0.0
        for option in range(start[group], start[group + 1]):
            squares += x[option] ** 2 + _TINY
        for option in range(start[group], start[group + 1]):
            riders[option] = total * (x[option] ** 2 + _TINY) / squares


@kernel
def _sum_smoothed_gap(
    start: Array, totals: Array, riders: Array, temperature: float, gradient: Array, surplus: Array
) -> float:
    """Return the smoothed gap, which stands in for the paper's gap (eq. 10a).

    `start` holds each group's first option, and `totals` its riders; the other arrays are by option. `gradient` comes
    in holding the costs, and is overwritten with the gradient by riders at fixed costs. `surplus` receives the riders
    less those that the logit rule would give.
    """
    value = 0.0
    for group, total in enumerate(totals):
        least = np.inf
        weight_sum = 0.0
        for option in range(start[group], start[group + 1]):
            least = min(least, gradient[option])
        for option in range(start[group], start[group + 1]):
            surplus[option] = np.exp((least - gradient[option]) / temperature)
            weight_sum += surplus[option]
        for option in range(start[group], start[group + 1]):
            gradient[option] += temperature * np.log(weight_sum * riders[option] / total) - least
            surplus[option] = riders[option] - total * surplus[option] / weight_sum
            value += riders[option] * gradient[option]
    return value


@kernel
def _apply_chain_rule(start: Array, totals: Array, x: Array, riders: Array, gradient: Array) -> None:
    """Overwrite `gradient`, the derivative by each option's riders, with the derivative by its `x`.

    `start` holds each group's first option, and `totals` its riders.
    """
    for group, total in enumerate(totals):
        squares = 0.0
        mean = 0.0
        for option in range(start[group], start[group + 1]):
            squares += x[option] ** 2 + _TINY
            mean += riders[option] * gradient[option] / total
        for option in range(start[group], start[group + 1]):
            gradient[option] = 2 * total * x[option] / squares * (gradient[option] - mean)
