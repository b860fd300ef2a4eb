"""Averaging for desired times that are spread over periods: move riders from each piece to its cheapest option.

A move is in proportion to the piece's regret, so it fades as the equilibrium nears. The next costs are taken a little
further along the same move (an optimistic step), which damps circling. A group whose moves keep their direction takes
longer steps, and one whose moves turn back takes shorter ones.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gtfs_dtue.engine.model import State
from gtfs_dtue.engine.periods import PeriodModel
from gtfs_dtue.engine.problem import Flows
from gtfs_dtue.utils.compiled import Array, kernel


class Rule(NamedTuple):
    first: float = 1.0
    decay: float = 1.2
    regret: float = 0.12
    reach_s: float = 300.0
    growth: float = 1.08
    shrink: float = 0.92
    low: float = 0.2
    ahead_power: float = 0.55
    ahead: float = 1.0
    most: float = 0.5
    drain: float = 0.1
    flight: float = 8.0
    low_decay: float = 1.2
    warm: float = 0.03


RULE = Rule()


class _Move(NamedTuple):
    """The size of one move."""

    share: Array  # by group: the most of a piece's riders that move
    full_regret: float
    flight: float
    ahead: float  # how many more such moves the trial flows make
    drain: Array


class _Moved(NamedTuple):
    """Flows after a move, and what else is known by option or by group."""

    flows: Flows
    trial_riders: Array  # by option
    gained: Array  # by option: the riders that the move brought, or took if negative
    agreement: Array  # by group: the product of this move with the one before, which is negative if it turned back


def average_periods(model: PeriodModel, flows: Flows, *, warm: bool = False) -> Iterator[State]:
    """Yield the start, and then the trial state of each iteration."""
    rule = RULE
    groups = model.model.problem.groups
    within_reach = groups["riders"] * rule.reach_s / np.maximum(groups["period_s"], rule.reach_s)
    share = np.full(len(groups), rule.warm if warm else rule.most)
    gained = np.zeros(len(flows.riders))
    state, pieces = model.evaluate(flows)
    for iteration in itertools.count(1):
        yield state
        longest = min(rule.first / (1 + iteration / rule.decay), rule.most)
        share = np.clip(share, min(rule.low / (1 + (iteration + 30 * warm) / rule.low_decay), longest), longest)
        full_regret = rule.regret * (state.ideal or state.gap) / state.riders
        move = _Move(
            share,
            full_regret,
            rule.flight,
            rule.ahead * max(iteration / 10, 1.0) ** rule.ahead_power,
            rule.drain * within_reach,
        )
        size = len(flows.riders) + len(pieces)
        out = Flows(np.zeros_like(flows.start), np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size))
        moved = _Moved(out, np.empty(size), np.empty(size), np.empty(len(groups)))
        count = _move(flows, gained, pieces, move, moved)
        flows = Flows(out.start, out.route[:count], out.slot[:count], out.riders[:count])
        gained = moved.gained[:count]
        share *= np.where(moved.agreement > 1e-18, rule.growth, np.where(moved.agreement < -1e-18, rule.shrink, 1.0))
        state, pieces = model.evaluate(flows._replace(riders=moved.trial_riders[:count]))


@kernel
def _move(flows: Flows, gained: Array, pieces: Array, move: _Move, moved: _Moved) -> int:
    """Move riders of each piece to its cheapest option, and return the number of options left.

    `pieces` are those of the last trial flows, which have the options of `flows`, and `gained` is each option's last
    move. All of `moved` is written; it needs room for one more option for each piece. Empty options are dropped.
    """
    out = moved.flows
    count = 0
    end_piece = 0
    for group in range(len(flows.start) - 1):
        first = count
        offset = first - flows.start[group]
        for option in range(flows.start[group], flows.start[group + 1]):
            out.route[count] = flows.route[option]
            out.slot[count] = flows.slot[option]
            out.riders[count] = flows.riders[option]
            count += 1
        first_piece = end_piece
        while end_piece < len(pieces) and pieces[end_piece].group == group:
            end_piece += 1
        for is_trial in (False, True):
            riders = moved.trial_riders if is_trial else out.riders
            for row in range(first, count):
                riders[row] = out.riders[row]
            for piece in pieces[first_piece:end_piece]:
                source = piece.option + offset
                if piece.regret < 1e-9 or (out.route[source] == piece.route and out.slot[source] == piece.slot):
                    continue
                target = first
                while target < count and (out.slot[target] != piece.slot or out.route[target] != piece.route):
                    target += 1
                if target == count:
                    out.route[count] = piece.route
                    out.slot[count] = piece.slot
                    riders[count] = 0.0
                    count += 1
                eagerness = piece.regret / move.full_regret
                if eagerness > 1.0:
                    eagerness = max(1.0, min(eagerness / move.flight, 0.5 / move.share[group]))
                leaving = move.share[group] * eagerness * (piece.riders + move.drain[group])
                leaving = min(riders[source], leaving * (move.ahead if is_trial else 1.0))
                riders[source] -= leaving
                riders[target] += leaving

        moved.agreement[group] = 0.0
        end = count
        count = first
        for row in range(first, end):
            change = out.riders[row]
            if row - offset < flows.start[group + 1]:
                change -= flows.riders[row - offset]
                moved.agreement[group] += change * gained[row - offset]
            if out.riders[row] > 0.0 or moved.trial_riders[row] > 0.0:
                out.route[count] = out.route[row]
                out.slot[count] = out.slot[row]
                out.riders[count] = out.riders[row]
                moved.trial_riders[count] = moved.trial_riders[row]
                moved.gained[count] = change
                count += 1
        out.start[group + 1] = count
    return count
