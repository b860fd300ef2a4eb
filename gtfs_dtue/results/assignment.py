"""The equilibrium of one network."""

import datetime
import logging
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from gtfs_dtue.errors import format_list
from gtfs_dtue.files.equality import TableEquality
from gtfs_dtue.files.sources import TableSource
from gtfs_dtue.files.text import FEED_WARNING, ZONE_WARNING
from gtfs_dtue.results.calibration import fit_errors_table, fitted_settings_table
from gtfs_dtue.results.optimum import UNEQUAL_VALUES, relative_gap
from gtfs_dtue.results.select_link import select_link
from gtfs_dtue.settings import Settings
from gtfs_dtue.utils import formatting
from gtfs_dtue.utils.vehicles import vehicle_of
from gtfs_dtue.validation.check import CountOptions, check_counts
from gtfs_dtue.validation.result import Validation

CAUSES = ("unknown_station", "same_station", "no_route", "stranded")
COST_PARTS = (
    "riding",
    "waiting",
    "left_behind",
    "early",
    "late",
    "transfers",
    "crowding",
    "origin_wait",
    "fare",
    "walking",
)
_UNTIMELY_S = 3 * 3600
CAUSE_WORDS = {
    "unknown_station": "a label matches no station of the feed",
    "same_station": "the trip starts and ends at the same station",
    "no_route": "no route joins the two stations",
    "stranded": "the vehicles ran out before there was room",
}
ZONE_CAUSE_WORDS = CAUSE_WORDS | {
    "unknown_station": "a label matches no zone",
    "same_station": "the trip starts and ends in the same zone",
    "no_route": "no route joins the two zones, or one has no stop in reach",
}


def no_journey_times() -> pd.DataFrame:
    """`Assignment.journey_times` for a table that is not by entry time."""
    types = {"origin_label": "str", "destination_label": "str", "start_s": float, "journey_s": float}
    return pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in types.items()})


def no_catchments() -> pd.DataFrame:
    """`Assignment.catchments` where no station's riders were spread."""
    types = {"station": "str", "point": "int64"} | dict.fromkeys(
        ("lat", "lon", "riders", "moved", "walking_min"), "float64"
    )
    return pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in types.items()})


def no_zones() -> gpd.GeoDataFrame:
    """`Assignment.zones` for a table by station."""
    types = {"zone": "str", "name": "str", "lat": float, "lon": float}
    return gpd.GeoDataFrame({name: pd.Series(dtype=kind) for name, kind in types.items()}, geometry=[], crs="EPSG:4326")


@dataclass(frozen=True, eq=False, repr=False)
class Assignment(TableEquality):
    """Riders' choices and trains' loads at equilibrium, and how close to equilibrium they are.

    `assign` and `read_results` make it, and it cannot be changed. Costs are generalised costs, in cost units: with the
    default weights, minutes of riding. Columns ending in `_s` are in seconds, with times of day counted from the start
    of the service date. Riders may be fractions.

    Examples
    --------
    >>> import gtfs_dtue as dtue
    >>> settings = {"capacity": 2600, "demand.arrive_by": "09:00", "demand.scale": 0.6}
    >>> result = dtue.assign("feeds/hong-kong/before", "od_matrices/hong-kong.csv", settings=settings)
    >>> result.converged, result.warnings
    (True, ())
    >>> round(result.mean_cost)
    92
    >>> float(result.loads["riders"].max())  # the fullest trains are at capacity
    2600.0
    """

    date: datetime.date
    """The service date."""
    date_reason: str
    """Why that date was chosen, in words."""
    riders_read: float
    """The OD table's riders inside the window, after scaling."""
    riders_assigned: float
    """The riders who reach their destination."""
    unassigned: Mapping[str, float]
    """The other riders, by cause: `unknown_station`, `same_station`, `no_route` and `stranded`."""
    mean_cost: float | None
    """The mean cost of an assigned rider, in cost units, fares included. None if no riders are assigned."""
    srg: float
    """The system relative gap: what riders pay above their group's cheapest option, as a share of what they would pay
    if all had it. It is infinite where the cheapest options are free and riders pay more."""
    srg_paper: float
    """The system relative gap with unused options at their free-flow cost, as Zhou et al. define it."""
    gap_per_rider: float
    """The mean that a rider pays above the group's cheapest option, in cost units."""
    regret: Mapping[str, float]
    """What riders pay above their group's cheapest option, in cost units: its `mean`, `p95` and `max`."""
    converged: bool
    """Whether `srg` is at most the setting `solver.gap`. For a system optimum: whether the programme's cost is within
    that share of its lower bound."""
    iterations: int
    """How many iterations the solver made."""
    stopped: str
    """Why the solver stopped, in words."""
    settings: Settings
    """Every setting that the run used."""
    inputs: Mapping[str, Mapping[str, str]]
    """By role (`feed`, `demand`...): the file's `name` and `sha256`."""
    notes: tuple[str, ...]
    """How the inputs were read, and their faults."""
    version: str
    """The version of gtfs-dtue that made the run."""

    stations: pd.DataFrame
    """Every served stop: `stop_id`, `station`, `name` (the station's)."""
    lines: pd.DataFrame
    """`line`, `name`, `color`, and `mode`, such as `bus`. Results that were saved without modes lack it."""
    routes: pd.DataFrame
    """`route`, `origin`, `destination`, `leg`, `board`, `alight`, `lines`, `max_ride_s`, `transfer_s`."""
    choices: pd.DataFrame
    """Options with flow: `origin`, `destination`, `arrive_by_s`, `route`, `departure_s`, `riders`, `cost`,
    `regret`, `class`. A period of desired times is cut into rows over which cost is linear, each at its mean time and
    standing for `width_s` of desired times; that is 0 for a single desired time. Riders who walk all the way have
    route 0. With `catchments`, `origin_point` and `destination_point` say where riders start and end, here and in
    `routes`; 0 is the station itself."""
    loads: pd.DataFrame
    """A row per hop, by train and in running order: `trip_id`, `line`, `from_station`, `to_station`, `departure`,
    `riders`, `capacity`, `boarded`, `left_behind`, `alighted` (at `to_station`), `departure_s`, `arrival_s`,
    `direction`, `train`, `day` (-1 or 1 for a neighbouring day's train), `seats`, and `waiting_rider_min`: the
    rider-minutes that those who board have spent transferring or left behind there. `riders` includes the
    `background` load. A system optimum adds `shadow_price`: what one more place is worth, in cost units."""
    rides: pd.DataFrame
    """The trains really taken: `route`, `leg`, `first_hop` and `last_hop` (rows of `loads`, from 0), `missed` (the
    trains that left these riders behind before this one), `riders`."""
    od: pd.DataFrame
    """Pairs with a route: `origin`, `destination`, `riders` (assigned), `stranded`, `mean_cost`; its parts, as
    `cost_` and each of `COST_PARTS`; and the means `riding_min`, `waiting_min`, `left_behind_min`, `early_min`,
    `late_min` and `transfers`. The means are NaN where every rider is stranded. `riders_left_behind` miss at
    least one train. `gap_per_rider` and `srg` say where the gap lies. `fare` is the mean paid, in money.
    `sampled` marks a small pair of a large table, whose periods are a few single desired times.
    `walking_min` is the walk between zones and stops, or its change from the base in a catchment, and
    `riders_walking` walk all the way."""
    od_by_class: pd.DataFrame
    """The columns of `od`, by pair and `class`. It has no rows where there are no classes."""
    matched_demand: pd.DataFrame
    """The table as matched: `origin_label`, `destination_label`, `origin`, `destination` (empty if unknown),
    `riders`, `class`. With elastic demand, `induced` riders come on top of them."""
    unassigned_riders: pd.DataFrame
    """`origin`, `destination` (labels where unknown), `riders`, `cause`."""
    convergence: pd.DataFrame
    """`iteration`, `stage`, `srg`, `best_srg`, `srg_paper` (NaN where the solver does not use it), `mean_cost`,
    `denied_boardings`, `revenue`."""
    links: gpd.GeoDataFrame
    """A row per line and pair of consecutive stations, over the day: `line`, `from_station`, `to_station`, `trains`,
    `riders`, `capacity`, `peak_load` (of the fullest train, as a share), `left_behind`, `length_m`, `geometry`.
    `riders` and `peak_load` include the background load."""
    places: gpd.GeoDataFrame
    """A row per station: `station`, `name`, `boarded`, `alighted`, `left_behind`, `waiting_rider_min`, `geometry`
    (None if unknown)."""
    edits: tuple[str, ...] = ()
    """Each edit to the feed's timetable, in words."""
    validations: Mapping[str, Validation] = field(default_factory=dict)
    """What `validate` found, by kind of count."""
    srg_all_routes: float | None = None
    """`srg` against the cheaper journeys that a last search found outside the choice sets, as well as those inside.
    None in a result that was saved without it."""
    margins: Mapping[str, float] | None = None
    """How far numerical error and the choice among equilibria could move three totals, either way: riders' `cost`,
    `revenue`, and the riders `left_behind`. None in a result that was saved without them."""
    rounds: int | None = None
    """How many further rounds of solving were made to narrow a comparison's margin. None for a run solved alone."""
    checksum: str = ""
    """Of the trains, riders and settings. A scenario with the same checksum as its base reuses the base's result."""
    journey_times: pd.DataFrame = field(default_factory=no_journey_times)
    """For a table by entry time, the free-flow `journey_s` of each `origin_label`, `destination_label` and period's
    `start_s`. Scenarios take these from their base, so that their riders want to arrive at the same times."""
    catchments: pd.DataFrame = field(default_factory=no_catchments)
    """In a scenario, the points over which riders near a change were spread: `station`, `point`, `lat`, `lon`, the
    `riders` who start or end there, those who `moved` to another stop or now walk, and the mean change in
    `walking_min`."""
    zones: gpd.GeoDataFrame = field(default_factory=no_zones)
    """For a table by zone: `zone`, `name`, the `lat` and `lon` from which riders walk, and `geometry`."""
    optimum: Mapping[str, float] | None = None
    """With `solver.objective = "system"`, four totals in cost units and without fares: the proven `lower_bound`, the
    `programme_cost`, the `loaded_cost` of its flows, and the `equilibrium_cost`. The programme has riders `held_back`
    from a train that they could catch, and may leave some `unplaced`. Otherwise None."""
    fitted_settings: pd.DataFrame = field(default_factory=fitted_settings_table)
    """From `calibrate`, a row for each `setting`: its `group` (`behaviour` or `demand`), `start` and `fitted` values,
    its 95% interval (`low_95`, `high_95`), its bounds (`lowest`, `highest`), how it is `pinned` (`sharply`, `loosely`,
    `at a bound`, `not identified` or `not measured`), and any setting that it `trades_with`. Otherwise it is empty."""
    fit_errors: pd.DataFrame = field(default_factory=fit_errors_table)
    """From `calibrate`, a row for each `kind` of count, part of the `counts` (`fitted`, `kept_back` or `all`) and
    `stage` (`before`, `scale_alone` or `after`): its `sites`, its `error` by period, the `error_of_totals` by site, the
    share of those `within_25` per cent, and the lines or places `kept_back`. Otherwise it is empty."""
    _snapshot: bytes = b""  # see `assignment/snapshot.py`

    @property
    def riders_induced(self) -> float:
        """The riders that `demand.elasticity` adds to `riders_read`; negative where it takes riders away."""
        return float(self.matched_demand["induced"].sum()) if "induced" in self.matched_demand else 0.0

    @property
    def place_names(self) -> pd.Series:
        """The name of each origin and destination, by id: the zones', or else the stations'."""
        return self.zones.set_index("zone")["name"] if len(self.zones) else self.station_names

    @property
    def station_names(self) -> pd.Series:
        """Each station's name, by id. A station with no name goes by its id."""
        stations = self.stations.drop_duplicates("station").set_index("station", drop=False)
        return stations["name"].where(stations["name"].fillna("") != "", stations["station"])

    @property
    def revenue(self) -> float:
        """The total fares that assigned riders pay, less incentives: negative for a subsidy, and 0 with no fares.

        It is in money given a value of time, and otherwise in cost units.
        """
        return float((self.od["riders"] * self.od["fare"]).sum())

    @property
    def stranding_cost(self) -> float:
        """How much `mean_cost` would rise, in cost units, if it counted stranded riders. 0 if none or all are."""
        if not self.unassigned["stranded"] or self.mean_cost is None:
            return 0.0
        return float(np.average(self.choices["cost"], weights=self.choices["riders"])) - self.mean_cost

    @property
    def warnings(self) -> tuple[str, ...]:
        """What a reader must know before trusting the figures: no convergence, riders unassigned, and odd inputs."""
        unassigned = [self._unassigned_warning(cause) for cause, riders in self.unassigned.items() if riders > 0]
        unassigned += self._untimely_warning() + self._out_and_back_warning()
        unassigned += [note for note in self.notes if note.startswith((FEED_WARNING, ZONE_WARNING, UNEQUAL_VALUES))]
        if self.converged:
            return tuple(unassigned)
        unconverged = (
            f"The run did not converge: its gap is {formatting.gap(self._gap)} after {self.iterations:,} "
            f"{'iteration' if self.iterations == 1 else 'iterations'}, and the target is {self.settings.solver.gap:g}. "
            f"It stopped because {self.stopped}. Treat its costs and loads as approximate."
        )
        return (unconverged, *unassigned)

    def select_link(
        self,
        from_station: str | None = None,
        to_station: str | None = None,
        *,
        line: str | None = None,
        between: str | None = None,
    ) -> pd.DataFrame:
        """List the OD pairs that ride one link or line, train by train: a select-link analysis.

        Give a station, a line, or both. The background load has no OD pair, and is left out.

        Parameters
        ----------
        from_station
            The id or name of the station where the link starts. Default: any.
        to_station
            The id or name of the trains' next stop. Default: any.
        line
            The id or name of a line. With no station, each ride on the line counts once, at its first hop in `between`.
        between
            When the trains leave the link's first station, such as `"08:00-09:00"`, end excluded. Default: all day.

        Returns
        -------
        pandas.DataFrame
            A row per OD pair and train: `origin`, `destination`, `origin_name`, `destination_name`, `departure_s`,
            `departure`, `line`, `trip_id`, `from_station`, `to_station` and `riders`.

        Raises
        ------
        InputError
            If no station or line is given, a name is unknown or ambiguous, no train runs the link without a stop
            between, or `between` is not a span of time.

        Examples
        --------
        >>> import gtfs_dtue as dtue
        >>> settings = {"capacity": 2600, "demand.arrive_by": "09:00", "demand.scale": 0.6}
        >>> result = dtue.assign("feeds/hong-kong/before", "od_matrices/hong-kong.csv", settings=settings)
        >>> riders = result.select_link("Sha Tin", "Tai Wai")
        >>> riders["origin_name"].unique().tolist()
        ['Sha Tin']
        """
        return select_link(self, from_station, to_station, line, between)

    def validate(
        self,
        counts: TableSource,
        *,
        kind: str | None = None,
        date: datetime.date | str | None = None,
        window: str | None = None,
        stations: str | Path | None = None,
        screenlines: TableSource | None = None,
    ) -> "Assignment":
        """Compare the modelled flows with observed counts. Nothing is solved again, or fitted to the counts.

        Parameters
        ----------
        counts
            A DataFrame, or the path of a CSV, Excel or Parquet file, with riders by station or link and by period.
        kind
            What was counted: `"entries"`, `"exits"`, `"links"` or `"left_behind"`. Default: what the headings say.
        date
            Which of the table's dates to use. Default: the demand's date, or else the service date.
        window
            Compare the periods wholly inside this span, such as `"07:00-11:00"`. Default: those that the run covers.
        stations
            The path of a station map, with columns `label,stop_id`. Default: the run's own.
        screenlines
            A table with a `screenline` and one of the counted links or stations in each row, to be added up.

        Returns
        -------
        Assignment
            A copy with the scores in `validations[kind]`. Its report shows them too.

        Raises
        ------
        InputError
            If the counts cannot be read, none of them can be compared with the run, or the run assigned no riders.

        Examples
        --------
        >>> import pandas as pd
        >>> import gtfs_dtue as dtue
        >>> settings = {"capacity": 2600, "demand.arrive_by": "09:00", "demand.scale": 0.6}
        >>> result = dtue.assign("feeds/hong-kong/before", "od_matrices/hong-kong.csv", settings=settings)
        >>> counts = pd.DataFrame({"station": ["Sha Tin"], "period": ["05:00-11:00"], "entries": [8000]})
        >>> checked = result.validate(counts, window="05:00-11:00")
        >>> checked.validations["entries"].table["observed"].tolist()
        [8000.0]
        """
        found = check_counts(self, counts, CountOptions(kind, date, window, stations, screenlines))
        for warning in found.warnings:
            logging.getLogger(__name__).warning("%s", warning)
        return replace(self, validations={**self.validations, found.kind: found})

    @property
    def _gap(self) -> float:
        """The gap that decides `converged`."""
        return relative_gap(self.optimum["programme_cost"], self.optimum["lower_bound"]) if self.optimum else self.srg

    @property
    def _vehicles(self) -> str:
        return vehicle_of(self.lines["mode"].fillna("") if "mode" in self.lines else ()).many

    def _unassigned_warning(self, cause: str) -> str:
        riders = self.unassigned[cause]
        if cause == "stranded" and self.stranding_cost > 0.001 * abs(self.mean_cost or 0):
            more = f" Counting their cost would raise the mean by {formatting.cost(self.stranding_cost)}."
        else:
            more = ""
        labels = self._unknown_labels() if cause == "unknown_station" else []
        words = (ZONE_CAUSE_WORDS if len(self.zones) else CAUSE_WORDS)[cause].replace("vehicles", self._vehicles)
        if cause == "no_route" and len(self.catchments):
            more = " Or they have no stop within access.max_walk_m."
        share = formatting.percent(riders / (self.riders_read + self.riders_induced))
        return (
            f"Not assigned: {formatting.riders(riders)} ({share}), "
            f"because {words}{f' ({format_list(labels)})' if labels else ''}.{more}"
        )

    def _untimely_warning(self) -> list[str]:
        """Riders far from their desired time mean that the demand lies outside the hours of service."""
        longest_s = 60 * (self.od["riding_min"] + self.od["waiting_min"]).fillna(0.0).to_numpy().max(initial=0)
        ahead_s = self.choices["arrive_by_s"] - self.choices["departure_s"]
        riders = self.choices["riders"][(ahead_s < -_UNTIMELY_S) | (ahead_s > _UNTIMELY_S + longest_s)].sum()
        if riders < 0.5:
            return []
        share = formatting.percent(riders / (self.riders_read + self.riders_induced))
        return [
            f"Far from their desired time: {formatting.riders(riders)} ({share}) "
            "travel over 3 hours early or late, which adds to the mean cost. "
            f"Check that {self._vehicles} run when they want them."
        ]

    def _out_and_back_warning(self) -> list[str]:
        """Riders who leave a train at their origin, or board one at their destination, lack a walk to a station."""
        legs = self.routes[self.routes["lines"].fillna("") != ""]
        returns = legs[(legs["alight"] == legs["origin"]) | (legs["board"] == legs["destination"])]
        riders = self.choices["riders"][self.choices["route"].isin(returns["route"])]
        if len(self.zones) or len(self.catchments) or riders.sum() < 0.5:
            return []
        leg = returns[returns["route"] == self.choices["route"][riders.idxmax()]].iloc[0]
        name = self.station_names[leg["origin"] if leg["alight"] == leg["origin"] else leg["destination"]]
        return [
            f"Out and back: {formatting.riders(riders.sum())} ride away from a station and back to it, as at {name}, "
            "because no walk is given between it and its neighbour. If the two are one place, join them with "
            "network.regroup, or give the walk in transfers.txt."
        ]

    def _unknown_labels(self) -> list[str]:
        """Labels that match no station, the busiest first."""
        ends = [
            self.matched_demand[self.matched_demand[end] == ""].set_index(f"{end}_label")["riders"]
            for end in ("origin", "destination")
        ]
        riders = pd.concat(ends).groupby(level=0).sum()
        return list(riders[riders > 0].sort_values(ascending=False, kind="stable").index)

    def _facts(self) -> dict[str, str]:
        return {
            "riders assigned": formatting.count_of(self.riders_assigned, self.riders_read + self.riders_induced),
            "mean cost": formatting.cost(self.mean_cost),
            "gap": f"{formatting.gap(self._gap)} ({'converged' if self.converged else 'not converged'})",
        }

    def __repr__(self) -> str:
        return f"Assignment({self.date}: {', '.join(f'{name} {value}' for name, value in self._facts().items())})"

    def _repr_html_(self) -> str:
        return formatting.summary_html(f"Assignment for {self.date}", self._facts().items(), self.warnings)
