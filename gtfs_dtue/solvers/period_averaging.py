"""Stage 1: move riders from each piece to its cheapest option, by steps that shrink.

- A move is in proportion to the piece's regret, so it fades as the equilibrium nears.
- It is also in proportion to the riders on the smaller of its two options. A full train is shared among those who want
  it, so the fewer they are, the more one rider changes its cost. Without this, it is flooded and emptied in turn.
- The next costs are taken a little further along the same move (an optimistic step), which damps circling.
- A group whose moves keep their direction takes longer steps, and one whose moves turn back takes shorter ones.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gtfs_dtue.engine.model import State
from gtfs_dtue.engine.periods import PeriodModel
from gtfs_dtue.engine.problem import Flows
from gtfs_dtue.utils.compiled import Array, kernel

# Chosen by trials on BART, overloaded in two ways, and on London.
_LONGEST_SHARE = 0.4  # the limit is this over (1 + iteration / `_COOLS_OVER`) ** `_COOLING`
_COOLS_OVER = 50
_COOLING = 1.4
_SHORTEST_SHARE = 0.07  # over the iteration
_WARM_SHARE = 0.03  # the first share, for flows from an earlier solve
_GROWTH = 1.05
_SHRINKAGE = 0.72
_FULL_REGRET = 0.18  # of the mean cost: riders who lose this much move by their group's share
_MOST_EAGERNESS = 5  # times that share, for those who lose more
_DRAIN_S = 150  # a piece moves as if it also held the riders of this long a time, so that a dear option empties
# A move is sized by no more riders than these multiples of those on each option, plus these shares of the group.
_OF_TARGET = (4.0, 0.025)
_OF_SOURCE = (2.0, 0.001)
_STILL = 1e-18


class _Move(NamedTuple):
    """The size of one move."""

    share: Array  # by group
    drain: Array  # by group, in riders
    riders: Array  # by group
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
    riders = groups["riders"].copy()
    drain = riders * _DRAIN_S / np.maximum(groups["period_s"], 2 * _DRAIN_S)
    share = np.full(len(groups), _WARM_SHARE if warm else _LONGEST_SHARE)
    gained = np.zeros(len(flows.riders))
    state, pieces = model.evaluate(flows)
    for iteration in itertools.count(1):
        yield state
        share = np.clip(share, _SHORTEST_SHARE / iteration, _LONGEST_SHARE / (1 + iteration / _COOLS_OVER) ** _COOLING)
        full_regret = _FULL_REGRET * (abs(state.ideal) or state.gap) / state.riders
        move = _Move(share, drain, riders, full_regret, ahead=max(iteration / 10, 1.0) ** 0.5)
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
                on_target = flows.riders[target - offset] if target - offset < flows.start[group + 1] else 0.0
                size = min(
                    piece.riders + move.drain[group],
                    _OF_TARGET[0] * on_target + _OF_TARGET[1] * move.riders[group],
                    _OF_SOURCE[0] * flows.riders[piece.option] + _OF_SOURCE[1] * move.riders[group],
                )
                leaving = min(move.share[group] * min(piece.regret / move.full_regret, _MOST_EAGERNESS), 0.5) * size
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
