"""The fares that a search may try: a grid of spans and amounts."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gtfs_dtue.settings.optimise import FareRange
from gtfs_dtue.utils import formatting
from gtfs_dtue.utils.clock import format_clock, parse_span

_AMOUNT_STEPS = 20
_COARSE_TIMES = 24
_COARSE_AMOUNTS = 10


class GridFare(NamedTuple):
    """Positions in a `FareGrid`: of the span's two times, and of the amount."""

    start: int
    end: int
    amount: int


class FareGrid:
    """The spans and amounts of a `FareRange`."""

    def __init__(self, wanted: FareRange, currency: str | None) -> None:
        self.wanted = wanted
        self.condition = "departing" if wanted.departing else "arriving"
        start_s, end_s = parse_span(getattr(wanted, self.condition))
        self.times_s = [*range(start_s, end_s, 60 * wanted.step_minutes), end_s]
        amounts = np.unique(np.linspace(*wanted.amount, _AMOUNT_STEPS + 1).round(2))
        self.amounts: list[float] = amounts[amounts != 0].tolist()
        self.first_step = -(-len(self.times_s) // _COARSE_TIMES), -(-len(self.amounts) // _COARSE_AMOUNTS)
        """Of the coarse grid, in times and in amounts."""
        self._currency = currency

    def __len__(self) -> int:
        return len(self.times_s) * (len(self.times_s) - 1) // 2 * len(self.amounts)

    def fares(self, step: tuple[int, int] = (1, 1)) -> list[GridFare]:
        """Every fare of the grid, or of a coarser one that keeps its ends."""
        times, amounts = (
            sorted({*range(0, len(values), each), len(values) - 1})
            for values, each in zip((self.times_s, self.amounts), step, strict=True)
        )
        return [GridFare(*span, amount) for span in itertools.combinations(times, 2) for amount in amounts]

    def around(self, fare: GridFare, step: tuple[int, int]) -> Iterator[GridFare]:
        """The fares a step away: in either time, in the amount, or in the amount together with the span's length."""
        time, amount = step
        last = len(self.times_s) - 1
        for move in ((time, 0, 0), (0, time, 0), (0, 0, amount), (time, 0, -amount), (0, time, amount)):
            for sign in (1, -1):
                moved = np.clip(np.add(fare, sign * np.array(move)), 0, [last, last, len(self.amounts) - 1]).tolist()
                if moved[0] < moved[1] and moved != list(fare):
                    yield GridFare(*moved)

    def entry(self, fare: GridFare) -> dict[str, Any]:
        """The fare as an entry of the setting `fares`."""
        conditions = self.wanted.model_dump(mode="json", include={"origin", "destination", "line", "classes"})
        span = "-".join(format_clock(self.times_s[each]) for each in fare[:2])
        return {"amount": self.amounts[fare.amount], self.condition: span} | {k: v for k, v in conditions.items() if v}

    def in_words(self, fare: GridFare) -> str:
        """Such as `a discount of $ 1.50 for departing 06:00-07:30`."""
        amount = self.amounts[fare.amount]
        return (
            f"a {'discount' if amount < 0 else 'surcharge'} of {formatting.money(abs(amount), self._currency)} "
            f"for {self.condition} {self.entry(fare)[self.condition]}"
        )
