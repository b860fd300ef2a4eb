"""Writing stops.txt and transfers.txt, so that default settings read back the same stations and transfers."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gtfs_dtue.network.timetable import ANY, FORBIDDEN, STAYS, Timetable
from gtfs_dtue.network.transfers import find_transfers
from gtfs_dtue.network.trip_transfers import names_in_rules
from gtfs_dtue.settings.network import NetworkSettings
from gtfs_dtue.utils.earth import in_space, pairs_within

_STOPS = ["from_stop", "to_stop"]
_KEY = [*_STOPS, "from_line", "to_line"]
_STOP_COLUMNS = "stop_id stop_code stop_name stop_lat stop_lon zone_id location_type parent_station"


def stops_table(timetable: Timetable) -> tuple[pd.DataFrame, pd.Series]:
    """stops.txt, and the id that each of the timetable's stops has in it.

    A station is a parent unless it is one plain stop. It keeps its id, so a stop of the same id takes another. Any
    further id, code or name of a station is a stop of it at which no train calls.
    """
    stations = timetable.stations
    stops = timetable.stops
    aliases = timetable.aliases[timetable.aliases["station"].isin(stations["station"])]
    taken = {*stations["station"], *stops["stop_id"]}
    ids = aliases[aliases["kind"] == "id"].drop_duplicates(["label", "station"])
    spare = ids[~ids["label"].isin(taken) & ~ids["label"].duplicated(keep=False)]
    taken |= set(ids["label"])
    called = pd.concat([spare, aliases[aliases["kind"] != "id"]]).groupby(["station", "kind"])["label"].agg(list)
    labels = called.to_dict()
    members: dict[int, list[Any]] = {row: [] for row in stations.index}
    for stop in stops.itertuples():
        members[stop.station].append(stop)

    def new_id(station: str) -> str:
        free = next(name for number in range(1, len(taken) + 2) if (name := f"{station}:{number}") not in taken)
        taken.add(free)
        return free

    rows: list[tuple[Any, ...]] = []
    written = stops["stop_id"].tolist()
    has_namesake = _near_a_namesake(stops)
    for row, station, name, lat, lon in stations[["station", "name", "lat", "lon"]].itertuples():
        own = members[row]
        first = members[row][0]
        code, *codes = labels.get((station, "code"), [""])
        names = [each for each in labels.get((station, "name"), []) if each not in {name, *(s.name for s in own)}]
        unused = [(each, "", name) for each in labels.get((station, "id"), [])]
        unused += [(new_id(station), each, name) for each in codes] + [(new_id(station), "", each) for each in names]
        alone = len(own) == 1 and not unused and not has_namesake[first.Index]
        if (
            alone
            and (first.stop_id, first.name) == (station, name)
            and _same_coordinates(first.lat, first.lon, lat, lon)
        ):
            rows.append((station, code, name, lat, lon, first.zone, 0, ""))
            continue
        rows.append((station, code, name, lat, lon, "", 1, ""))
        for stop in own:
            if stop.stop_id == station:
                written[stop.Index] = new_id(station)
            coordinates = (lat, lon) if np.isnan(stop.lat) else (stop.lat, stop.lon)
            rows.append((written[stop.Index], "", stop.name, *coordinates, stop.zone, 0, station))
        rows += [(*each, lat, lon, "", 0, station) for each in unused]
    table = pd.DataFrame(rows, columns=_STOP_COLUMNS.split()).fillna({"stop_lat": 0.0, "stop_lon": 0.0})
    return table, pd.Series(written, dtype="str")


def _same_coordinates(*coordinates: float) -> bool:
    return np.array_equal(coordinates[:2], coordinates[2:], equal_nan=True)


def _near_a_namesake(stops: pd.DataFrame) -> np.ndarray:
    """Whether a reader might join each stop to another station."""
    one, other, _ = pairs_within(in_space(stops["lat"], stops["lon"]), NetworkSettings().station_radius_m)
    name = stops["name"].str.normalize("NFC").str.casefold().str.replace(r"\s+", "", regex=True).to_numpy()
    return np.isin(stops.index, np.r_[one, other][np.tile(name[one] == name[other], 2)])


def rules_table(timetable: Timetable, stop_ids: pd.Series) -> pd.DataFrame:
    """The rows of transfers.txt that name no trip."""
    rules = _rules_for_default_settings(timetable)
    lines = np.append(timetable.lines["line"].to_numpy(object), "")
    return pd.DataFrame(
        {
            **{f"{side}_stop_id": stop_ids.to_numpy()[rules[f"{side}_stop"]] for side in ("from", "to")},
            **{f"{side}_route_id": lines[rules[f"{side}_line"]] for side in ("from", "to")},
            **_type_and_time(rules["seconds"]),
        }
    )


def trip_rules_table(timetable: Timetable, stop_ids: pd.Series) -> pd.DataFrame:
    """The rows of transfers.txt that name a trip, apart from in-seat transfers. Each run of a trip gets its own."""
    rules = timetable.trip_transfers[timetable.trip_transfers["seconds"] != STAYS]
    runs = pd.DataFrame({"trip": ["", *names_in_rules(timetable.trips)], "trip_id": ["", *timetable.trips["trip_id"]]})
    stops = pd.DataFrame({"stop": timetable.stops["stop_id"], "stop_id": stop_ids})
    columns = []
    for side in ("from_", "to_"):
        rules = rules.merge(runs.add_prefix(side)).merge(stops.add_prefix(side))
        rules[f"{side}route_id"] = rules[f"{side}line"].where(rules[f"{side}trip"] == "", "")
        columns += [f"{side}{thing}_id" for thing in ("stop", "route", "trip")]
    return rules[columns].assign(**_type_and_time(rules["seconds"]))


def _type_and_time(seconds: pd.Series) -> dict[str, Any]:
    forbidden = seconds == FORBIDDEN
    return {"transfer_type": np.where(forbidden, 3, 2), "min_transfer_time": seconds.astype("Int64").mask(forbidden)}


def transfer_times(timetable: Timetable) -> pd.Series:
    """The seconds that each possible transfer takes, indexed by its stops and lines."""
    transfers = find_transfers(timetable)
    calls = timetable.calls
    line = timetable.trips["line"].to_numpy()[calls["trip"]]
    visits = pd.DataFrame({"stop": calls["stop"], "line": line, "platform": transfers.call_platform}).drop_duplicates()
    table = pd.DataFrame({name: getattr(transfers, name) for name in ("from_platform", "to_platform", "seconds")})
    table = table.merge(visits.add_prefix("from_")).merge(visits.add_prefix("to_"))
    return table.astype(np.int64).set_index(_KEY)["seconds"].sort_index()


def _rules_for_default_settings(timetable: Timetable) -> pd.DataFrame:
    """Return the timetable's rules, plus those needed to get the same transfer times under default settings."""
    wanted = transfer_times(timetable)
    station = timetable.stops["station"].to_numpy()

    def lacking(rules: pd.DataFrame) -> pd.DataFrame:
        got = transfer_times(replace(timetable, transfers=_sort_by_precedence(rules), settings=NetworkSettings()))
        want, got = (each.fillna(FORBIDDEN).astype(np.int64) for each in wanted.align(got))
        return want[want != got].reset_index()

    rules = timetable.transfers[[*_KEY, "seconds"]].drop_duplicates(_KEY)
    missed = lacking(rules)
    if missed.empty:
        return rules
    # A rule that lets riders transfer between two stations also lets them walk there at either end of a journey, unless
    # it names lines and the rule for all lines forbids it.
    general = missed.drop_duplicates(_STOPS).assign(from_line=ANY, to_line=ANY)
    ends = [station[general[stop]] for stop in _STOPS]
    transfers = find_transfers(timetable)
    linked = pd.MultiIndex.from_arrays(ends).isin(list(zip(transfers.walk_from, transfers.walk_to, strict=True)))
    general["seconds"] = general["seconds"].where(ends[0] == ends[1], FORBIDDEN)
    rules = pd.concat([rules, general[~linked]]).drop_duplicates(_KEY)
    return pd.concat([lacking(rules), rules], ignore_index=True).drop_duplicates(_KEY).astype(np.int64)


def _sort_by_precedence(rules: pd.DataFrame) -> pd.DataFrame:
    """Sort rules as reading a feed does: first those that name more lines, and then the stricter."""
    strictness = rules["seconds"].astype(float).mask(rules["seconds"] == FORBIDDEN, np.inf)
    named = (rules[["from_line", "to_line"]] != ANY).sum(axis=1)
    return rules.take(np.lexsort((-strictness, -named))).reset_index(drop=True)
