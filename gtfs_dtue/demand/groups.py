"""From an OD table's rows to groups: riders with one origin, destination and desired arrival time."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gtfs_dtue.demand.matching import match_stations, near_miss, unknown_labels
from gtfs_dtue.demand.named_periods import covers, missing_spans
from gtfs_dtue.demand.periods import across_clock_change, cut_long, in_window, on_service_day
from gtfs_dtue.demand.table import Demand
from gtfs_dtue.errors import InputError, format_list
from gtfs_dtue.settings.demand import DemandSettings, profile_period
from gtfs_dtue.utils.clock import DAY_S, format_clock, parse_span
from gtfs_dtue.utils.service_day import USUAL_DAY, ServiceDay


@dataclass(frozen=True, eq=False)
class Matched:
    """Rows of demand, placed on one timetable's stations."""

    rows: pd.DataFrame
    """The rows given, with `origin_row` and `destination_row` in the stations, or -1 where the label is unknown."""
    unknown: pd.DataFrame
    """By riders, most first: `label`, `riders` (from or to it) and `nearest` (a near miss to offer, or empty)."""


def select(demand: Demand, settings: DemandSettings, day: ServiceDay = USUAL_DAY) -> pd.DataFrame:
    """The rows with riders in the window, scaled, and timed on the `day`. A period partly in counts pro rata."""
    _check_spans(demand, settings)
    _check_desired_times(demand, settings)
    rows = demand.rows[demand.rows["riders"] > 0]
    if rows.empty:
        raise InputError(f"{demand.name} has no riders: every count is 0. Check the table, and its date if it has any.")
    if settings.window:
        rows = _clip_to_window(rows, settings.window, demand.name)
    if "start_s" in rows:
        rows = on_service_day(rows, day, by_trains_alone=demand.has_service_times)
        rows = rows if demand.has_service_times else across_clock_change(rows, day)
    return rows.assign(riders=rows["riders"] * settings.scale).reset_index(drop=True)


def match(
    rows: pd.DataFrame,
    aliases: pd.DataFrame,
    stations: pd.DataFrame,
    settings: DemandSettings,
    table_name: str,
    feed_name: str,
) -> Matched:
    """Find each row's stations. A label that fits two, or a table in which none fits, is an error."""
    codes, labels = pd.factorize(pd.concat([rows["origin"], rows["destination"]]))
    matches = match_stations(list(labels), aliases, stations, settings.stations)
    _check_matches(matches, aliases, stations, settings, f"{table_name}, matched to {feed_name}")
    station_rows = pd.Index(stations["station"]).get_indexer([next(iter(ids), None) for ids in matches.values()])
    origins, destinations = codes.reshape(2, -1)
    riders = rows["riders"].to_numpy()
    label_riders = np.bincount(codes, np.concatenate([riders, riders * (origins != destinations)]))
    unknown = station_rows < 0
    return Matched(
        rows.assign(
            origin_row=station_rows[origins].astype(np.int32),
            destination_row=station_rows[destinations].astype(np.int32),
        ),
        unknown_labels(pd.Series(labels[unknown]), pd.Series(label_riders[unknown]), aliases),
    )


def by_entry(demand: Demand, settings: DemandSettings) -> bool:
    """Whether desired arrival times come from entry times, and so need free-flow journey times."""
    return "start_s" in demand.rows and not _profile(settings) and (settings.time_is or demand.time_is) == "entry"


def desired_arrivals(
    rows: pd.DataFrame, settings: DemandSettings, journey_s: np.ndarray | None = None, day: ServiceDay = USUAL_DAY
) -> pd.DataFrame:
    """Make groups from matched rows: `origin_row`, `destination_row`, `arrive_by_s`, `period_s` and `riders`.

    A group's desired times are spread evenly over `period_s` from `arrive_by_s`. For a table by entry, `journey_s` is
    each row's free-flow journey time.
    """
    if profile := _profile(settings):
        rows = rows.groupby(["origin_row", "destination_row"], as_index=False)["riders"].sum()
        parts = _profile_periods(profile, day)
        row = np.repeat(np.arange(len(rows)), len(parts[0]))
        arrive_by_s, period_s, share = (np.tile(each, len(rows)) for each in parts)
    else:
        later_s = 0 if journey_s is None else np.asarray(journey_s)
        row, arrive_by_s, period_s, share = cut_long(*(rows[end].to_numpy() + later_s for end in ("start_s", "end_s")))
    groups = pd.DataFrame(
        {
            "origin_row": rows["origin_row"].to_numpy(np.int32)[row],
            "destination_row": rows["destination_row"].to_numpy(np.int32)[row],
            "arrive_by_s": arrive_by_s.astype(np.int32),
            "period_s": period_s.astype(np.int32),
            "riders": rows["riders"].to_numpy()[row] * share,
        }
    )
    return groups.groupby(list(groups.columns[:-1]), as_index=False)["riders"].sum()


def _profile(settings: DemandSettings) -> dict[str, float] | None:
    """Shares of riders by desired arrival time, if the settings give them. They override the table's times."""
    return {settings.arrive_by: 1.0} if settings.arrive_by else settings.profile


def _profile_periods(profile: dict[str, float], day: ServiceDay) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The start, length and share of the riders of each of a profile's periods. A single time has no length."""
    entries = pd.DataFrame(
        [(*profile_period(time), share / sum(profile.values())) for time, share in profile.items() if share > 0],
        columns=["start_s", "end_s", "riders"],
    )
    is_span = entries["end_s"] > entries["start_s"]
    instant_s = entries.loc[~is_span, "start_s"].map(lambda time_s: time_s + DAY_S * (time_s < day.starts_s))
    entries = pd.concat(
        [on_service_day(entries[is_span], day), entries[~is_span].assign(start_s=instant_s, end_s=instant_s)]
    )
    entry, start_s, length_s, share = cut_long(entries["start_s"].to_numpy(float), entries["end_s"].to_numpy(float))
    return start_s, length_s, share * entries["riders"].to_numpy()[entry]


def _check_spans(demand: Demand, settings: DemandSettings) -> None:
    """Refuse named periods with no span only where the run needs their times."""
    if not demand.spanless:
        return
    if settings.window and not covers(demand.rows, settings.window):
        raise missing_spans(demand.name, demand.spanless, f"and may lie in the window {settings.window}")
    if not (settings.window or _profile(settings)) and demand.rows["start_s"].isna().any():
        raise missing_spans(demand.name, demand.spanless, "and no --arrive-by says when those riders want to arrive")


def _check_desired_times(demand: Demand, settings: DemandSettings) -> None:
    if _profile(settings):
        return
    if "start_s" not in demand.rows:
        raise InputError(
            f"{demand.name} has no column of times, so say when its riders want to arrive: --arrive-by 09:00 "
            "(demand.arrive_by), or shares by time in demand.profile. If it has times, name their column with "
            "demand.columns.time."
        )
    if not (settings.time_is or demand.time_is):
        raise InputError(
            f"{demand.name} does not say whether its times are when riders leave or enter. "
            "Add --time-is exit or --time-is entry (demand.time_is)."
        )


def _clip_to_window(rows: pd.DataFrame, window: str, name: str) -> pd.DataFrame:
    if "start_s" not in rows:
        raise InputError(
            f"{name} has no column of times, so the window {window} cannot pick rows. Drop --window (demand.window), "
            "and use --scale to assign a share of the riders."
        )
    inside = in_window(rows, *parse_span(window))
    if inside.empty:
        demand_span = f"{format_clock(rows['start_s'].min())}-{format_clock(rows['end_s'].max())}"
        raise InputError(
            f"{name} has no riders in {window}. Its riders are within {demand_span}: change --window (demand.window)."
        )
    return inside


def _check_matches(
    matches: dict[str, list[str]], aliases: pd.DataFrame, stations: pd.DataFrame, settings: DemandSettings, where: str
) -> None:
    station_map = settings.stations.name if settings.stations else "a file given to --stations (demand.stations)"
    names = dict(zip(stations["station"], stations["name"], strict=True))
    if ambiguous := [
        f"{label!r} fits {' and '.join(f'{station} ({names[station]})' for station in ids)}"
        for label, ids in matches.items()
        if len(ids) > 1
    ]:
        raise InputError(
            f"{where}: {format_list(ambiguous)}. "
            f"Give each such label one row in {station_map}, with columns label,stop_id."
        )
    if not any(matches.values()):
        first = next(iter(matches))
        suggestion = f" Is {first!r} meant to be {close!r}?" if (close := near_miss(first, aliases)) else ""
        raise InputError(
            f"{where}: no label is the id, code or name of a station. "
            f"The table has {format_list(map(repr, matches))}; the feed has "
            f"{format_list(f'{station} ({name})' for station, name in names.items())}.{suggestion} "
            f"Check that the two belong together, or match the labels in {station_map}, with columns label,stop_id."
        )
