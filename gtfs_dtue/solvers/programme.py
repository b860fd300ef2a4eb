"""The linear programme of the system optimum, over the columns found so far, on HiGHS.

Groups are gathered into blocks. A column is one way for all of a block's riders to travel, and each block takes a mix
of its columns. A hop gets a row once a mix overfills it. See docs/model/optimum.md.
"""

import highspy
import numpy as np
from scipy import sparse

from gtfs_dtue.engine.problem import Trains
from gtfs_dtue.errors import RunError
from gtfs_dtue.utils.compiled import Array

_TOLERANCE = 1e-7  # riders
_TANGENTS = 5  # to the cost of crowding, where a background load bends it
_MOST_COLUMNS = 6  # a block, before the worst are dropped
_PRIMAL_SIMPLEX = 4


def crowding_steps(trains: Trains, in_vehicle: float) -> tuple[Array, Array]:
    """Each hop's total cost of crowding as straight steps: their `edges` in riders, and the cost of a rider on each.

    Riders up to the first edge are free, and the last is the capacity. The total is convex, and straight beyond the
    seats unless there is a background load. Its tangents then stand for it, and never lie above it.
    """
    capacity = np.maximum(trains.hops["capacity"], 0.0)
    if not len(trains.crowding):
        return capacity[:, None], np.empty((len(capacity), 0))
    seats, background, steepness_s = (trains.crowding[name][:, None] for name in ("seats", "background", "steepness_s"))
    free = np.clip(seats - background, 0, capacity[:, None])
    at = free + (capacity[:, None] - free) * np.linspace(0, 1, _TANGENTS if background.any() else 1)
    load = np.maximum(at + background, _TOLERANCE)
    cost = at * (1 - seats / load)
    slope = 1 - seats * background / load**2
    bend = np.diff(slope)
    crossing = np.divide(-np.diff(cost - slope * at), bend, out=at[:, 1:].copy(), where=bend > 1e-9)
    edges = np.column_stack([free, crossing.clip(at[:, :-1], at[:, 1:]), capacity])
    return edges, in_vehicle * steepness_s * slope.clip(min=0)


class Programme:
    """Minimises the cost of the columns and of crowding, within each hop's capacity.

    A hop may be overfilled at a penalty, which caps its price. Caps start low and double where they bind, so that early
    prices do not swing wildly.
    """

    def __init__(self, blocks: int, edges: Array, slopes: Array, first_cap: float, spare: float) -> None:
        """`edges` and `slopes` are from `crowding_steps`. Every hop gets `spare` more places, until `settle`."""
        self._blocks = blocks
        self._edges = edges
        self._slopes = slopes
        self._first_cap = first_cap
        self._spare = spare
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
        self._highs.addRows(blocks, np.ones(blocks), np.ones(blocks), 0, *_entries(sparse.csr_array((blocks, 1))))
        self._hops = np.empty(0, np.int64)  # of the rows after the blocks'
        self._caps = np.empty(0)  # by those rows
        self._owner = np.empty(0, np.int64)  # by variable: its column's number, -1 for a step, or -2 for an overfill
        self._usage = sparse.csc_array((len(edges), 0))  # by hop and column, in the order of the variables
        self._numbered = 0
        self._values = np.empty(0)
        self.prices = np.zeros(len(edges))
        """By hop: the cost to the others of one more rider."""
        self.block_costs = np.full(blocks, np.inf)
        """A column lowers the total only if it costs less than this, with the prices."""
        self.cost = np.inf
        """The least total so far, or infinity while that overfills a hop."""

    def add_columns(self, block: Array, cost: Array, usage: sparse.csc_array) -> Array:
        """Add columns with these riders on each hop, and return their numbers."""
        self._drop_worst_columns()
        count = len(block)
        own = sparse.csc_array((np.ones(count), (block, np.arange(count))), (self._blocks, count))
        numbers = self._numbered + np.arange(count)
        self._numbered += count
        self._add_variables(cost, np.inf, sparse.vstack([own, usage[self._hops]], "csc"), numbers)
        self._usage = sparse.hstack([self._usage, usage], "csc")
        return numbers

    def solve(self) -> None:
        """Find the best mix and its prices, with rows for all the hops that need them."""
        while True:
            self._highs.run()
            if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                raise RunError(f"HiGHS did not solve the system optimum: {self._highs.getModelStatus()}.")
            solution = self._highs.getSolution()
            self._values = np.array(solution.col_value)
            is_over = self._usage @ self._values[self._owner >= 0] > self._edges[:, 0] + _TOLERANCE
            is_over[self._hops] = False
            if not is_over.any():
                break
            self._add_rows(np.flatnonzero(is_over))
        duals = np.array(solution.row_dual)
        self._reduced_costs = np.array(solution.col_dual)
        self.block_costs = duals[: self._blocks]
        self.prices = np.zeros(len(self._edges))
        self.prices[self._hops] = np.maximum(-duals[self._blocks :], 0.0)
        binds = self._values[self._owner == -2] > _TOLERANCE
        self.cost = np.inf if binds.any() else self._highs.getObjectiveValue()
        self._set_caps(self._caps * (1 + binds))

    def settle(self, dearest: float) -> None:
        """Solve with the true capacities, and no cap below `dearest`. Each block needs a column that rides nothing."""
        self._spare = 0.0
        self._first_cap = dearest
        self._set_caps(np.maximum(self._caps, dearest))
        for row, room in enumerate(self._edges[self._hops, 0].tolist(), self._blocks):
            self._highs.changeRowBounds(row, -np.inf, room)
        self.solve()

    def columns(self) -> tuple[Array, Array]:
        """The numbers of the columns that are kept, and their shares in the last mix."""
        is_column = self._owner >= 0
        return self._owner[is_column], self._values[is_column]

    def worth_of_room(self, prices: Array) -> float:
        """What the places would fetch at these prices, less the crowding of filling those that pay.

        Riders' least costs at any prices, less this, are a lower bound on the programme with every possible column.
        """
        profit = np.maximum(prices[:, None] - self._slopes, 0.0)
        return float(prices @ self._edges[:, 0] + (profit * np.diff(self._edges)).sum())

    def shadow_prices(self, prices: Array) -> Array:
        """The part of each price that is for lack of room, and not for crowding."""
        return np.maximum(prices - self._slopes.max(axis=1, initial=0.0), 0.0)

    def _add_rows(self, hops: Array) -> None:
        count = len(hops)
        usage = sparse.csr_array(self._usage[hops])
        usage = sparse.csr_array(
            (usage.data, np.flatnonzero(self._owner >= 0)[usage.indices], usage.indptr), (count, len(self._owner))
        )
        self._highs.addRows(
            count, np.full(count, -np.inf), self._edges[hops, 0] + self._spare, usage.nnz, *_entries(usage)
        )
        rows = self._blocks + len(self._hops) + np.arange(count)
        relief = sparse.csc_array((-np.ones(count), (rows, np.arange(count))))
        for slope, width in zip(self._slopes[hops].T, np.diff(self._edges[hops]).T, strict=True):
            self._add_variables(slope, width, relief, np.full(count, -1))
        caps = self._first_cap + self._slopes[hops].max(axis=1, initial=0.0)
        self._add_variables(caps, np.inf, relief, np.full(count, -2))
        self._hops = np.r_[self._hops, hops]
        self._caps = np.r_[self._caps, caps]

    def _add_variables(self, cost: Array, most: Array | float, matrix: sparse.csc_array, owner: Array) -> None:
        count = len(cost)
        self._highs.addCols(count, cost, np.zeros(count), np.zeros(count) + most, matrix.nnz, *_entries(matrix))
        self._owner = np.r_[self._owner, owner]

    def _set_caps(self, caps: Array) -> None:
        self._caps = caps
        self._highs.changeColsCost(len(caps), np.flatnonzero(self._owner == -2).astype(np.int32), caps)

    def _drop_worst_columns(self) -> None:
        """Once there are many, drop the dearer half of those that are not in use."""
        if self._usage.shape[1] <= _MOST_COLUMNS * self._blocks + 1000 or len(self._values) != len(self._owner):
            return
        is_idle = (self._owner >= 0) & (self._reduced_costs > 1e-6)
        goes = is_idle & (self._reduced_costs > np.median(np.r_[0.0, self._reduced_costs[is_idle]]))
        self._highs.deleteCols(int(goes.sum()), np.flatnonzero(goes).astype(np.int32))
        self._usage = self._usage[:, ~goes[self._owner >= 0]]
        self._owner = self._owner[~goes]


def _entries(matrix: sparse.csc_array | sparse.csr_array) -> tuple[Array, Array, Array]:
    return matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32), matrix.data.astype(float)
