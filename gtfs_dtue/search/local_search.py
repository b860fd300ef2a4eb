"""The search for the best plan: build it one change at a time, then exchange and move its changes while that helps."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gtfs_dtue.errors import InputError
from gtfs_dtue.search import screens
from gtfs_dtue.search.driver import Driver, Figures, Measure, OutOfTimeError, Trial
from gtfs_dtue.search.fares import FareGrid, GridFare
from gtfs_dtue.search.trains import Chosen, TrainChoice
from gtfs_dtue.settings.optimise import OptimiseSettings
from gtfs_dtue.utils.compiled import Array

_SMALL_OPTIONS = 5_000  # a case with no more options in use solves so quickly that it is searched more widely
_FEW_PLANS = 60  # a small case with no more plans than this has them all tried
_APART_S = {True: 120, False: 300}  # between the candidates of a shortlist, by whether the case is small
_CLIMBS = 3  # in a small case, this many of a shortlist are each moved to their best time
_MOST_PASSES = {True: 6, False: 2}


class Proposal(NamedTuple):
    """A plan, whole or in part."""

    added: Chosen = ()
    removed: Chosen = ()
    fare: GridFare | None = None

    def with_trains(self, kind: str, chosen: Iterable[int]) -> "Proposal":
        """The plan with these as its `added` or `removed` trains."""
        trains = tuple(sorted(chosen))
        return self._replace(added=trains) if kind == "added" else self._replace(removed=trains)


class LocalSearch:
    """Seeks the plan with the highest net benefit less operating cost."""

    def __init__(
        self, driver: Driver, settings: OptimiseSettings, trains: dict[str, TrainChoice], grid: FareGrid | None
    ) -> None:
        """`trains` has the choice for `added`, for `removed`, or for both."""
        self.trains = trains
        self.grid = grid
        self.tried: dict[Proposal, Figures] = {}
        self.is_exhaustive = False
        self.is_cut_short = False
        self.budget = math.inf if grid is None or grid.wanted.budget is None else grid.wanted.budget
        self._driver = driver
        self._request = settings.model_dump_json(exclude={"seconds", "shortlist"})
        (size,) = driver.run([Trial({}, screens.measure_size, "size")], "Measuring the base", is_needed=True)
        if not size["riders"]:
            raise InputError("The base assigns no riders, so no plan can help them. Run gtfs-dtue check on its inputs.")
        self._is_small = bool(size["options"] <= _SMALL_OPTIONS)
        self._width = settings.shortlist * (2 if self._is_small else 1)
        self._plan = Proposal()  # the best so far

    def run(self) -> Proposal:
        """Return the best whole plan that is found. If time runs out first, the screens complete it."""
        try:
            if self._is_small and self._count_plans() <= _FEW_PLANS:
                self._move_to_best(self._every_plan(), "Trying every plan")
                self.is_exhaustive = True
            else:
                self._build()
                self._improve()
        except OutOfTimeError:
            self.is_cut_short = True
        whole = self.ranked()
        return whole[0] if whole else self._completed()

    def ranked(self) -> list[Proposal]:
        """The whole plans that were tried and are within the budget, best first."""
        whole = [plan for plan in self.tried if self.is_whole(plan) and self._merit(plan)[0] == 0]
        return sorted(whole, key=self._merit, reverse=True)

    def steps_to(self, plan: Proposal) -> list[Proposal]:
        """The plan with none of its trains, and then with one more at a time, the most promising first."""
        steps = [plan._replace(added=(), removed=())]
        with suppress(OutOfTimeError):
            for kind in sorted(self.trains, reverse=True):
                left = list(getattr(plan, kind))
                while left:
                    last = steps[-1]
                    options = [last.with_trains(kind, (*getattr(last, kind), each)) for each in left]
                    if not self._is_small and len(left) > 1:
                        options = [options[int(self._screen(last, kind)[left].argmax())]]
                    self._try([last, *options], "Adding up the plan")
                    steps.append(max(options, key=self.value))
                    left.remove(next(iter(_difference(getattr(steps[-1], kind), getattr(last, kind)))))
        return steps if steps[-1] == plan and self.trains else []

    def is_whole(self, plan: Proposal) -> bool:
        """Whether the plan has all that was asked for."""
        has_trains = all(len(getattr(plan, kind)) == choice.count for kind, choice in self.trains.items())
        return has_trains and (self.grid is None or plan.fare is not None)

    def value(self, plan: Proposal) -> float:
        """A tried plan's net benefit less its operating cost."""
        figures = self.tried[plan]
        return -math.inf if "error" in figures else figures["total_net_benefit"] - figures["operating_cost"]

    def changes(self, plan: Proposal) -> dict[str, list[dict[str, Any]]]:
        """The base's `edits` and `fares` with the plan's after them. Trains are added first, as copies of old ones."""
        edits = [edit for kind in sorted(self.trains) for edit in self.trains[kind].edits(getattr(plan, kind))]
        fares = [self.grid.entry(plan.fare)] if self.grid and plan.fare else []
        own = self._driver.base_inputs.settings.model_dump(include={"edits", "fares"}, exclude_unset=True)
        return {key: [*own.get(key, ()), *entries] for key, entries in (("edits", edits), ("fares", fares)) if entries}

    def in_words(self, plan: Proposal, since: Proposal | None = None) -> str:
        """The plan's changes, or those that it has beyond another's."""
        since = since or Proposal()
        parts = [
            f"{'add' if kind == 'added' else 'remove'} the {choice.trains[each].words}"
            for kind, choice in self.trains.items()
            for each in _difference(getattr(plan, kind), getattr(since, kind))
        ]
        parts += [self.grid.in_words(plan.fare)] if self.grid and plan.fare and plan.fare != since.fare else []
        return "; ".join(parts)

    def _build(self) -> None:
        for kind in sorted(self.trains, reverse=True):
            for number in range(1, self.trains[kind].count + 1):
                stage = f"Choosing train {number} to {'add' if kind == 'added' else 'remove'}"
                self._move_to_best(self._extensions(self._plan, kind, self._width), stage)
        if self.grid:
            self._move_to_best(self._first_fares(2 * self._width), "Trying fares")
            self._tune_fare(self.grid)

    def _improve(self) -> None:
        for _ in range(_MOST_PASSES[self._is_small] if self.trains else 0):
            start = self._plan
            for kind in self.trains:
                for member in getattr(start, kind):
                    others = self._plan.with_trains(kind, _difference(getattr(self._plan, kind), (member,)))
                    options = self._extensions(others, kind, -(-self._width // 2))
                    self._try([others, *options], "Exchanging trains")
                    options = sorted(options, key=self._merit, reverse=True)[:_CLIMBS]
                    options = [self._climb(others, each, kind) for each in options] if self._is_small else options
                    self._move_to_best([self._plan, *options], "Exchanging trains")
                while self._is_small and self._move_to_best([self._plan, *self._nudges(kind)], "Moving trains"):
                    pass
            gain = self.value(self._plan) - self.value(start)
            if not gain > (0 if self._is_small else self.tried[start].get("margin", 0) / 2):
                return

    def _climb(self, others: Proposal, plan: Proposal, kind: str) -> Proposal:
        """Move the one train that the plan has beyond `others` while that helps, since screens can be out."""
        choice = self.trains[kind]
        kept = getattr(others, kind)
        while True:
            (train,) = _difference(getattr(plan, kind), kept)
            near = (each for step in (1, -1) if (each := choice.beside(train, step)) is not None)
            options = [others.with_trains(kind, (*kept, each)) for each in near if choice.is_possible((*kept, each))]
            self._try(options, "Moving a train")
            if (best := max([plan, *options], key=self._merit)) == plan:
                return plan
            plan = best

    def _extensions(self, plan: Proposal, kind: str, count: int) -> list[Proposal]:
        """The plan with each of the `count` most promising trains in turn."""
        chosen = getattr(plan, kind)
        peaks = self.trains[kind].peaks(chosen, self._screen(plan, kind), _APART_S[self._is_small])
        return [plan.with_trains(kind, (*chosen, each)) for each in itertools.islice(peaks, count)]

    def _nudges(self, kind: str) -> Iterator[Proposal]:
        """The plan with one train, two, or a run of them in one service, each moved to the next candidate."""
        choice = self.trains[kind]
        chosen = getattr(self._plan, kind)
        for (first, end), step in itertools.product(itertools.combinations(range(len(chosen) + 1), 2), (1, -1)):
            moved = [each for train in chosen[first:end] if (each := choice.beside(train, step)) is not None]
            is_run = choice.trains[chosen[first]].service == choice.trains[chosen[end - 1]].service or end - first == 2
            if (
                is_run
                and len(moved) == end - first
                and choice.is_possible(new := (*chosen[:first], *moved, *chosen[end:]))
            ):
                yield self._plan.with_trains(kind, new)

    def _first_fares(self, count: int, *, is_needed: bool = False) -> list[Proposal]:
        """The most promising fares of the coarse grid, no two of them neighbours."""
        grid = self.grid
        assert grid is not None
        plan = Proposal() if is_needed else self._plan
        found = self._measure(plan, partial(screens.screen_fares, grid), "fares", is_needed=is_needed)
        fares = np.array(grid.fares(grid.first_step))
        excess = np.maximum(np.array(found["subsidies"]) - 0.8 * self.budget, 0)  # a discount draws more riders
        order = np.lexsort((-np.array(found["scores"]), excess))
        near = 2 * np.array(grid.first_step)[[0, 0, 1]]
        picked: list[GridFare] = []
        while len(order) and len(picked) < count:
            fare = GridFare(*fares[order[0]].tolist())
            if self._can_run(Proposal(fare=fare)):
                picked.append(fare)
                order = order[(abs(fares[order] - fare) > near).any(axis=1)]
            else:  # no train is in that span
                order = order[(fares[order, :2] != fare[:2]).any(axis=1)]
        return [self._plan._replace(fare=fare) for fare in picked]

    def _can_run(self, plan: Proposal) -> bool:
        try:
            self._driver.prepare(self.changes(plan))
        except InputError:
            return False
        return True

    def _tune_fare(self, grid: FareGrid) -> None:
        """Move the fare by steps for as long as that helps, and then by shorter ones."""
        step = 2 * grid.first_step[0], 2 * grid.first_step[1]
        while self._plan.fare:
            options = [self._plan._replace(fare=fare) for fare in grid.around(self._plan.fare, step)]
            if not self._move_to_best([self._plan, *options], "Tuning the fare"):
                if step == (1, 1):
                    return
                step = max(step[0] // 2, 1), max(step[1] // 2, 1)

    def _count_plans(self) -> int:
        """No fewer than there are whole plans."""
        ways = [math.comb(len(each.trains) + each.count - 1, each.count) for each in self.trains.values()]
        return math.prod(ways) * (len(self.grid) if self.grid else 1)

    def _every_plan(self) -> list[Proposal]:
        plans = [Proposal(fare=fare) for fare in self.grid.fares()] if self.grid else [Proposal()]
        for kind, choice in self.trains.items():
            sets = itertools.combinations_with_replacement(range(len(choice.trains)), choice.count)
            plans = [plan.with_trains(kind, chosen) for chosen in filter(choice.is_possible, sets) for plan in plans]
        return plans

    def _completed(self) -> Proposal:
        """The plan so far, with what it lacks taken from the base's screens."""
        if not self.is_cut_short:
            errors = [figures["error"] for figures in self.tried.values() if "error" in figures]
            raise InputError(
                f"No plan that was tried can be run. {errors[-1]}"
                if len(errors) == len(self.tried)
                else "No fare that was tried is within optimise.fare.budget. Raise it, or allow smaller amounts."
            )
        for kind, choice in self.trains.items():
            scores = self._screen(Proposal(), kind, is_needed=True).copy()
            while len(chosen := getattr(self._plan, kind)) < choice.count:
                spaced = (each for each in choice.peaks(chosen, scores, 2 * _APART_S[False]) if each not in chosen)
                apart = (each for each in spaced if not any(_is_near(choice, each, other) for other in chosen))
                best = next(itertools.chain(apart, choice.peaks(chosen, scores, 0)))
                self._plan = self._plan.with_trains(kind, (*chosen, best))
        return self._first_fares(1, is_needed=True)[0] if self.grid else self._plan

    def _move_to_best(self, plans: Sequence[Proposal], stage: str) -> bool:
        """Try the plans and take the best, or the first of equals. Return whether that is a change."""
        self._try(plans, stage)
        start = self._plan
        self._plan = max(plans, key=self._merit, default=start)
        return self._plan != start

    def _merit(self, plan: Proposal) -> tuple[float, float]:
        """First how little it is over the budget, and then its value."""
        figures = self.tried[plan]
        excess = math.inf if "error" in figures else max(figures["subsidy"] - self.budget, 0.0)
        return -excess, round(self.value(plan), 6)

    def _try(self, plans: Sequence[Proposal], stage: str) -> None:
        trials = {plan: self._trial(plan, screens.measure_value, "value") for plan in plans}
        try:
            self._driver.run(list(trials.values()), stage)
        finally:
            self.tried |= {plan: found for plan, trial in trials.items() if (found := self._driver.known(trial))}

    def _screen(self, plan: Proposal, kind: str, *, is_needed: bool = False) -> Array:
        trains = self.trains[kind].trains
        screen: Callable[..., Figures] = screens.screen_additions if kind == "added" else screens.screen_removals
        found = self._measure(plan, partial(screen, trains), kind, is_needed=is_needed)
        return np.array(found.get("scores", [0.0] * len(trains)))

    def _measure(self, plan: Proposal, measure: Measure, name: str, *, is_needed: bool) -> Figures:
        trial = self._trial(plan, measure, f"{name} {self._request}")
        return self._driver.run([trial], "Screening candidates", is_needed=is_needed)[0]

    def _trial(self, plan: Proposal, measure: Measure, name: str) -> Trial:
        return Trial(self.changes(plan), measure, name)


def _difference(chosen: Chosen, others: Chosen) -> list[int]:
    """Those chosen, less one copy of each of the others."""
    left = list(chosen)
    for each in others:
        if each in left:
            left.remove(each)
    return left


def _is_near(choice: TrainChoice, one: int, other: int) -> bool:
    first, second = choice.trains[one], choice.trains[other]
    return first.service == second.service and abs(first.start_s - second.start_s) < 2 * _APART_S[False]
