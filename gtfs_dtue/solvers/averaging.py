"""Stage 1: move a shrinking share of each group to its cheapest option.

The plain rule, a share of 2 / (i + 2) in iteration i, overshoots and circles wherever queues are long. Four changes
damp that, and each was kept because it lowered the gap on real cities:

- the move is decided at the costs that a trial move would bring (an extragradient step);
- riders who lose little move less;
- a group whose cheapest option stays the same takes longer steps, and one that wavers takes shorter ones;
- a dear option also loses a little in proportion to its whole group, so it empties and does not just dwindle.

With many groups the costs change smoothly, and the trial move can be guessed from the last one's costs (an optimistic
step). That needs one loading where the extragradient step needs two, and riders who lose very much then move faster.
Its real moves are shorter, and its trial looks further ahead as they shrink: it is the trial that stops the circling.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gtfs_dtue.engine.costs import Costs
from gtfs_dtue.engine.model import Model, State
from gtfs_dtue.engine.problem import Flows
from gtfs_dtue.utils.compiled import Array, kernel

_MANY_GROUPS = 5_000
_LARGEST_SHARE = 2 / 3  # of a group, in one move
_TRIAL = 1.25  # the extragradient's trial move, against the real one
# The optimistic trial is (iteration / 10) ** 0.55 moves ahead, and at least one.
_AHEAD_FROM = 10
_AHEAD_POWER = 0.55
_HIGH_REGRET = 8  # times the full regret: riders who lose more than this move faster in proportion, up to half at once


class _StepRule(NamedTuple):
    """The lengths of steps."""

    span: float  # iteration i moves a share of span / (i + span)
    full_regret: float  # of the mean cost: riders who lose less than this move in proportion
    drain: float  # the share of its group that is added to an option's riders when its move is sized
    growth: float  # multiplies a group's pace, a factor on its share, while its cheapest option stays the same
    shrinkage: float  # multiplies the pace when that option changes
    paces: tuple[float, float]  # the lowest and highest pace

    def share(self, pace: Array, iteration: int) -> Array:
        return pace * (self.span / (iteration + self.span))

    def regret(self, state: State) -> float:
        return self.full_regret * (state.ideal or state.gap) / state.riders

    def adapt_pace(self, pace: Array, steady: Array) -> Array:
        return np.clip(pace * np.where(steady, self.growth, self.shrinkage), *self.paces)


# Chosen by trials on BART, Bengaluru and New York, from their own demand to 2.5 times that.
_EXTRAGRADIENT = _StepRule(span=2, full_regret=0.05, drain=0.03, growth=1.05, shrinkage=0.9, paces=(0.5, 10))
_OPTIMISTIC = _StepRule(span=1.2, full_regret=0.12, drain=0.06, growth=1.08, shrinkage=0.92, paces=(0.3, 5))


def averages(model: Model, flows: Flows) -> Iterator[State]:
    """The start, and then one state for each iteration."""
    return (_optimistic if len(flows.start) > _MANY_GROUPS else _extragradient)(model, flows)


def _optimistic(model: Model, flows: Flows) -> Iterator[State]:
    """Yield the trial states of optimistic steps, which need one loading each."""
    state = model.evaluate(flows)
    pace = np.ones(len(flows.start) - 1)
    rule = _OPTIMISTIC
    for iteration in itertools.count(1):
        yield state
        previous_best = state.costs.best["slot"]
        share = np.minimum(rule.share(pace, iteration), _LARGEST_SHARE)
        ahead = max(iteration / _AHEAD_FROM, 1.0) ** _AHEAD_POWER
        trial = np.empty(len(flows.riders) + len(share))
        flows = _shifted(flows, state.costs, _Move(share, rule.regret(state), rule.drain, ahead), trial)
        state = model.evaluate(flows._replace(riders=trial[: len(flows.riders)]))
        pace = rule.adapt_pace(pace, state.costs.best["slot"] == previous_best)


def _extragradient(model: Model, flows: Flows) -> Iterator[State]:
    """Yield the states of extragradient steps: load a trial move, then move at the costs that it brings."""
    state = model.evaluate(flows)
    pace = np.ones(len(flows.start) - 1)
    rule = _EXTRAGRADIENT
    for iteration in itertools.count(1):
        yield state
        flows = state.flows
        previous_best = state.costs.best["slot"]
        share = rule.share(pace, iteration)
        full_regret = rule.regret(state)
        trial = shift(flows, state.costs, np.minimum(_TRIAL * share, _LARGEST_SHARE), full_regret, rule.drain)
        trial_costs = model.cost_evaluator.evaluate(flows, model.load(trial).conditions)
        state = model.evaluate(shift(flows, trial_costs, np.minimum(share, _LARGEST_SHARE), full_regret, rule.drain))
        pace = rule.adapt_pace(
            pace, (trial_costs.best["slot"] == previous_best) & (state.costs.best["slot"] == previous_best)
        )


def shift(flows: Flows, costs: Costs, share: Array, full_regret: float = 0.0, drain: float = 0.0) -> Flows:
    """The flows after each group's share of riders has moved to its cheapest option."""
    return _shifted(flows, costs, _Move(share, full_regret, drain, 0.0), np.empty(0))


class _Move(NamedTuple):
    """The size of one move towards the cheapest options. `full_regret`, here in cost units, is as in `_StepRule`."""

    share: Array  # by group
    full_regret: float
    drain: float
    ahead: float  # the trial's length, in moves; 0 for no trial


def _shifted(flows: Flows, costs: Costs, move: _Move, trial_riders: Array) -> Flows:
    """Return the flows after the move. `trial_riders`, unless empty, receives their riders after the trial too."""
    size = len(flows.riders) + len(move.share)
    out = Flows(np.zeros_like(flows.start), np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size))
    count = _shift(flows, costs, move, out, trial_riders)
    return Flows(out.start, out.route[:count], out.slot[:count], out.riders[:count])


@kernel
def _shift(flows: Flows, costs: Costs, move: _Move, out: Flows, trial_riders: Array) -> int:
    """Move riders from each group's dearer options to its cheapest, and return the number of options left.

    The new flows are written to `out`, which needs room for one more option per group. Options that empty are dropped.
    Unless `trial_riders` is empty, it receives the riders on the options of `out` after a further `move.ahead` moves at
    the same costs.
    """
    count = 0
    share, full_regret, drain, ahead = move
    for group, best in enumerate(costs.best):
        total = 0.0
        moved = 0.0
        trial_moved = 0.0
        target = -1
        for option in range(flows.start[group], flows.start[group + 1]):
            total += flows.riders[option]
        for option in range(flows.start[group], flows.start[group + 1]):
            riders = flows.riders[option]
            regret = costs.cost[option] - best.cost
            trial_leaving = 0.0
            if flows.route[option] == best.route and flows.slot[option] == best.slot:
                target = count
            else:
                eagerness = 1.0 if regret >= full_regret else regret / full_regret
                if len(trial_riders) and regret > _HIGH_REGRET * full_regret > 0:
                    eagerness = min(regret / (_HIGH_REGRET * full_regret), max(0.5 / share[group], 1.0))
                leaving = min(riders, share[group] * eagerness * (riders + drain * total))
                moved += leaving
                riders = riders - leaving
                trial_leaving = min(riders, ahead * share[group] * eagerness * (riders + drain * total))
            if riders > 0.0 or target == count:
                out.route[count] = flows.route[option]
                out.slot[count] = flows.slot[option]
                out.riders[count] = riders
                if len(trial_riders):
                    trial_riders[count] = riders - trial_leaving
                    trial_moved += trial_leaving
                count += 1
        if target < 0:
            target = count
            count += 1
            out.route[target] = best.route
            out.slot[target] = best.slot
            out.riders[target] = 0.0
        out.riders[target] += moved
        if len(trial_riders):
            trial_riders[target] = out.riders[target] + trial_moved
        out.start[group + 1] = count
    return count
