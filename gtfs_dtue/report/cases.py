"""Any result as a sequence of cases, so that every report is built the same way."""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from gtfs_dtue.appraisal.by_time import changes_by_time
from gtfs_dtue.appraisal.comparison import Comparison
from gtfs_dtue.appraisal.cost_benefit import Appraisal
from gtfs_dtue.appraisal.decomposition import change_a_rider, change_by_station, compared_means
from gtfs_dtue.appraisal.minutes import cost_per_minute, minute_weight
from gtfs_dtue.appraisal.ranking import Standing, standing
from gtfs_dtue.appraisal.significance import Outcome, counts_everyone, outcome
from gtfs_dtue.appraisal.study import Study
from gtfs_dtue.errors import InputError
from gtfs_dtue.report.overrides import repriced, split_overrides
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.results.directions import LineDirection, line_directions
from gtfs_dtue.results.modes import vehicle_in
from gtfs_dtue.settings import SettingsLike, make_settings
from gtfs_dtue.settings.report import ReportSettings
from gtfs_dtue.utils import formatting
from gtfs_dtue.utils.vehicles import TRAIN, Vehicle

Result = Assignment | Comparison | Study

_MOST_DETAILED = 12  # a study of more runs draws its stations and trains only at the main level


@dataclass(frozen=True)
class Outline:
    """What a report covers."""

    title: str
    notes: tuple[str, ...]
    scenarios: tuple[str, ...]
    levels: tuple[float, ...]
    settings: ReportSettings
    bases: Mapping[str, str] = field(default_factory=dict, hash=False)
    """For each scenario that changes an assumption, the name of its twin: the base rerun under that assumption."""
    sensitivity: pd.DataFrame = field(default_factory=pd.DataFrame, compare=False)
    """See `Study.sensitivity`."""
    search: pd.DataFrame = field(default_factory=pd.DataFrame, compare=False)
    """See `Study.search`."""
    vehicle: Vehicle = TRAIN
    """What to call the vehicles of all its runs. It is known only when the page is rendered: see `Case.vehicle`."""
    prices: Mapping[str, Any] = field(default_factory=dict, hash=False)
    """Overrides of the runs' `appraisal` settings and `money.annual_factor`, which `cases_of` applies."""

    @property
    def main_level(self) -> float:
        """The level that the report leads with: the nearest to the demand as given."""
        return min(self.levels, key=lambda level: abs(level - 1))

    @property
    def runs(self) -> int:
        """How many assignments there are."""
        return len(self.scenarios) * len(self.levels)

    @property
    def detailed_levels(self) -> tuple[float, ...]:
        """The levels whose stations and trains are drawn."""
        return self.levels if self.runs <= _MOST_DETAILED else (self.main_level,)

    @property
    def main_keys(self) -> dict[str, str]:
        """The choice that the page's menus of demand start on."""
        return Tag(self, self.scenarios[0], self.main_level).keys


@dataclass(frozen=True)
class Tag:
    """Which run a case is. It holds no tables, so a report can keep one for every run."""

    outline: Outline
    scenario: str
    level: float

    @property
    def main(self) -> bool:
        """Whether the run is at the level that the report leads with."""
        return self.level == self.outline.main_level

    @property
    def base(self) -> str:
        """The name of the scenario that this run is compared with."""
        return self.outline.bases.get(self.scenario, self.outline.scenarios[0])

    @property
    def twinned(self) -> bool:
        """Whether it is compared with a twin of the base, which is not among the report's cases."""
        return self.scenario in self.outline.bases

    @property
    def keys(self) -> dict[str, str]:
        """The choice in a menu of demand that brings up this run's charts."""
        return {"Demand": f"{formatting.level(self.level)}%"}

    @property
    def caption(self) -> str:
        """The run's label for a chart, or nothing if the report has only one run."""
        return self.label if self.outline.runs > 1 else ""

    @property
    def label(self) -> str:
        """The run's name among the others."""
        if len(self.outline.levels) == 1:
            return self.scenario
        return f"{self.scenario} at {formatting.level(self.level)}%"


@dataclass(frozen=True)
class Case:
    """One assignment, and its comparison with the base unless it is the base."""

    tag: Tag
    run: Assignment
    comparison: Comparison | None = None

    @functools.cached_property
    def directions(self) -> list[LineDirection]:
        """The lines' directions, those of the busiest line first."""
        riders = self.run.loads.groupby("line")["boarded"].sum().to_dict()
        return sorted(line_directions(self.run), key=lambda direction: (-riders[direction.line], direction.line))

    @functools.cached_property
    def means(self) -> pd.DataFrame:
        """The comparison's `compared_means`."""
        assert self.comparison
        return compared_means(self.comparison)

    @functools.cached_property
    def by_origin(self) -> pd.DataFrame:
        """The comparison's `change_by_station`, by origin."""
        assert self.comparison
        return change_by_station(self.comparison, "origin")

    @functools.cached_property
    def by_time(self) -> pd.DataFrame:
        """The comparison's `changes_by_time`."""
        assert self.comparison
        return changes_by_time(self.comparison)

    @functools.cached_property
    def standing(self) -> Standing:
        """The comparison's `standing`."""
        assert self.comparison
        return standing(self.comparison)

    @functools.cached_property
    def appraisal(self) -> Appraisal:
        """The comparison's benefits against its costs."""
        assert self.comparison
        return self.comparison._appraisal

    @functools.cached_property
    def outcome(self) -> Outcome:
        """The comparison's `outcome`."""
        assert self.comparison
        return outcome(self.comparison)

    @functools.cached_property
    def change_a_rider(self) -> float | None:
        """The comparison's `change_a_rider`."""
        assert self.comparison
        return change_a_rider(self.comparison)

    @functools.cached_property
    def counts_others(self) -> bool:
        """Whether the verdict counts riders gained or lost, beside those whom both designs serve."""
        comparison = self.comparison
        return bool(comparison and (comparison.riders_gained or comparison.riders_lost) and counts_everyone(comparison))

    @property
    def place(self) -> str:
        """What the run's origins and destinations are: `zone` or `station`."""
        return "zone" if len(self.run.zones) else "station"

    @functools.cached_property
    def vehicle(self) -> Vehicle:
        """What to call the vehicles of this run and its base."""
        return vehicle_in(self.run, *([self.comparison.before] if self.comparison else []))

    @property
    def before(self) -> "Case":
        """The case of the base that this run is compared with."""
        assert self.comparison
        return Case(Tag(self.tag.outline, self.tag.base, self.tag.level), self.comparison.before)

    @functools.cached_property
    def line_names(self) -> dict[str, str]:
        """The run's `line_names`."""
        return line_names(self.run)

    @property
    def cost_per_minute(self) -> float:
        """The run's `cost_per_minute`."""
        return cost_per_minute(self.run)

    @property
    def minute_weight(self) -> str:
        """The run's `minute_weight`."""
        return minute_weight(self.run)


def line_names(run: Assignment) -> dict[str, str]:
    """Each line's name, by id. A line with no name goes by its id."""
    return {line: name or line for line, name in zip(run.lines["line"], run.lines["name"].fillna(""), strict=True)}


def outline_of(result: Result, settings: SettingsLike = None) -> Outline:
    """The title, scenarios and levels of a result. `settings` override those that need no new solve."""
    if isinstance(result, Study):
        base = result.assignments[result.scenarios[0], result.levels[0]]
        outline = Outline(
            result.title,
            result.notes,
            result.scenarios,
            result.levels,
            base.settings.report,
            result.bases,
            result.sensitivity,
            result.search,
        )
    elif isinstance(result, Comparison):
        title = f"“{result.scenario}” against “{result.base}”"
        outline = Outline(title, (), (result.base, result.scenario), (result.level,), result.before.settings.report)
    elif isinstance(result, Assignment):
        level = result.settings.demand.scale
        outline = Outline(f"Assignment for {result.date}", (), ("This run",), (level,), result.settings.report)
    else:
        raise InputError(f"Give an Assignment, a Comparison or a Study, not a {type(result).__name__}.")
    report, prices = split_overrides(settings)
    return replace(outline, settings=make_settings({"report": outline.settings}, report).report, prices=prices)


def cases_of(result: Result, outline: Outline) -> Iterator[Case]:
    """Every run, level by level with the base first, so that a saved study is read only once."""
    base, *others = outline.scenarios
    for level in outline.levels:
        if isinstance(result, Study):
            run = result.assignments[base, level]
        else:
            run = result.before if isinstance(result, Comparison) else result
        yield Case(Tag(outline, base, level), repriced(run, outline.prices, is_base=True))
        for scenario in others:
            comparison = result.comparison(scenario, level) if isinstance(result, Study) else result
            assert isinstance(comparison, Comparison)
            if outline.prices:
                before = repriced(comparison.before, outline.prices, is_base=True)
                comparison = replace(comparison, before=before, after=repriced(comparison.after, outline.prices))
            yield Case(Tag(outline, scenario, level), comparison.after, comparison)
