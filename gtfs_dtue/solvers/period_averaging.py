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

# Chosen by trials on BART, from its own demand to 1.65 times that. Halving or doubling one of them matters little.
_LONGEST_SHARE = 0.5  # of a piece's riders in one move; the limit halves after `_HALF_LIFE` iterations
_HALF_LIFE = 20
_WARM_SHARE = 0.03  # the first share, for flows from an earlier solve
_GROWTH = 1.05
_SHRINKAGE = 0.6
_FULL_REGRET = 0.2  # of the mean cost: riders who lose less than this move in proportion
_HIGH_REGRET = 5  # times that: riders who lose more move faster in proportion, up to half at once
_DRAIN_S = 150  # a piece moves as if it also held the riders of this long a time, so that a dear option empties
_STILL = 1e-18


class _Move(NamedTuple):
    """The size of one move."""

    share: Array  # by group
    drain: Array  # by group, in riders
    full_regret: float
    ahead: float  # how many more such moves the trial flows make


class _Moved(NamedTuple):
    """Flows after a move, and what else is known by option or by group."""

    flows: Flows
    trial_riders: Array  # by option
    gained: Array  # by option: the riders that the move brought, or took if negative
    agreement: Array  # by group: the product of this move with the one before, which is negative if it turned back


def average_periods(model: PeriodModel, flows: Flows, *, warm: bool = False) -> Iterator[State]:
    """Yield the start, and then the trial state of each iteration. `warm` flows begin with short steps."""
    groups = model.model.problem.groups
    drain = groups["riders"] * _DRAIN_S / np.maximum(groups["period_s"], 2 * _DRAIN_S)
    share = np.full(len(groups), _WARM_SHARE if warm else _LONGEST_SHARE)
    gained = np.zeros(len(flows.riders))
    state, pieces = model.evaluate(flows)
    for iteration in itertools.count(1):
        yield state
        share = np.clip(share, _WARM_SHARE / iteration, _LONGEST_SHARE / (1 + iteration / _HALF_LIFE))
        full_regret = _FULL_REGRET * (abs(state.ideal) or state.gap) / state.riders
        move = _Move(share, drain, full_regret, ahead=max(iteration / 10, 1.0) ** 0.5)
        size = len(flows.riders) + len(pieces)
        out = Flows(np.zeros_like(flows.start), np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size))
        moved = _Moved(out, np.empty(size), np.empty(size), np.empty(len(groups)))
        count = _move(flows, gained, pieces, move, moved)
        flows = Flows(out.start, out.route[:count], out.slot[:count], out.riders[:count])
        gained = moved.gained[:count]
        share *= np.where(moved.agreement > _STILL, _GROWTH, np.where(moved.agreement < -_STILL, _SHRINKAGE, 1.0))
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
                    eagerness = max(1.0, min(eagerness / _HIGH_REGRET, _LONGEST_SHARE / move.share[group]))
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
