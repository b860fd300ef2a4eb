"""A timetable as a GTFS zip of one service day."""

import tempfile
import zipfile
from collections.abc import Sequence
from pathlib import Path

import gtfs_kit
import numpy as np
import pandas as pd
import shapely

from gtfs_dtue.errors import format_list
from gtfs_dtue.network.gtfs.archive import FeedSource, read_files
from gtfs_dtue.network.gtfs.faults import Faults
from gtfs_dtue.network.gtfs.feed import read_timetable
from gtfs_dtue.network.gtfs.fields import read_fields
from gtfs_dtue.network.gtfs.written_stops import rules_table, stops_table, transfer_times, trip_rules_table
from gtfs_dtue.network.timetable import STAYS, Timetable
from gtfs_dtue.network.transfers import find_transfers
from gtfs_dtue.settings.network import NetworkSettings
from gtfs_dtue.utils.clock import format_clock

_SERVICE = "scenario"
_METRO = 1  # route_type
_IN_SEAT = 4  # transfer_type
_PLACEHOLDERS = {"agency_url": "https://example.org", "agency_timezone": "Etc/UTC"}


def build_feed_zip(timetable: Timetable, sources: Sequence[FeedSource] = ()) -> tuple[bytes, list[str]]:
    """The zip's content, and a warning for each way in which it falls short of the timetable.

    A timetable does not hold its agencies' web addresses and time zone, so they come from its `sources`.
    """
    warnings: list[str] = []
    stops, stop_ids = stops_table(timetable)
    if len(unlocated := timetable.stations["name"][timetable.stations["lat"].isna()]):
        warnings.append(f"GTFS needs coordinates, so stations that have none are at 0,0: {format_list(unlocated)}.")
    called = timetable.stops["station"].take(timetable.calls["stop"].unique())
    if len(closed := timetable.stations["name"].drop(called)):
        warnings.append(f"No train calls at {format_list(closed)}, so the feed leaves it out.")
    routes = _routes(timetable)
    rules = pd.concat(
        [rules_table(timetable, stop_ids), trip_rules_table(timetable, stop_ids), _in_seat(timetable)],
        ignore_index=True,
    )
    feed = gtfs_kit.Feed(
        "km",
        agency=_agencies(timetable, routes["agency_id"], sources, warnings),
        stops=stops,
        routes=routes,
        trips=_trips(timetable),
        stop_times=_stop_times(timetable, stop_ids),
        calendar_dates=pd.DataFrame(
            {"service_id": [_SERVICE], "date": f"{timetable.date:%Y%m%d}", "exception_type": 1}
        ),
        shapes=_shapes(timetable),
        transfers=rules if len(rules) else None,
    )
    with tempfile.TemporaryDirectory() as scratch:
        feed.to_file(path := Path(scratch, "feed.zip"))
        with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
            for name, table in _vehicles(timetable.trips, warnings).items():
                archive.writestr(name, table.to_csv(index=False))
        warnings += _differences(timetable, stop_ids, read_timetable(path, None, NetworkSettings()))
        return path.read_bytes(), warnings


def _routes(timetable: Timetable) -> pd.DataFrame:
    lines = timetable.lines
    known = timetable.feed_lines.drop_duplicates("line").set_index("line").reindex(lines["line"]).reset_index()
    short, long = (known[column].fillna("") for column in ("short_name", "long_name"))
    return pd.DataFrame(
        {
            "route_id": lines["line"],
            "agency_id": lines["agency"].replace("", next(filter(None, lines["agency"]), "agency")),
            "route_short_name": short,
            "route_long_name": long.where((short != "") | (long != ""), lines["name"]),
            "route_type": lines["route_type"].where(lines["route_type"] >= 0, _METRO),
            "route_color": lines["color"].str.removeprefix("#"),
        }
    )


def _agencies(timetable: Timetable, ids: pd.Series, sources: Sequence[FeedSource], warnings: list[str]) -> pd.DataFrame:
    columns = ["agency_name", *_PLACEHOLDERS]
    tables = [pd.DataFrame(columns=columns)]
    for files in (read_files(source, ["agency"]) for source in sources):
        raw = files.tables.get("agency", b"")
        tables.append(read_fields(raw, "agency", columns, timetable.settings.encoding, Faults(files.name)))
    given = pd.concat(tables).replace("", None)
    names = timetable.feed_lines.groupby("agency")["agency_name"].first().replace("", None)
    agency = pd.DataFrame({"agency_id": ids.unique()})
    agency["agency_name"] = agency["agency_id"].map(names).fillna(agency["agency_id"])
    agency["agency_url"] = agency["agency_name"].map(given.groupby("agency_name")["agency_url"].first()).astype(object)
    agency["agency_timezone"] = next(iter(given["agency_timezone"].dropna()), None)  # GTFS allows a feed only one
    if unknown := [f"{column} is {value}" for column, value in _PLACEHOLDERS.items() if agency[column].isna().any()]:
        fix = "Correct it before publishing" if sources else "Give the feed's path to keep its own"
        warnings.append(f"In agency.txt, {' and '.join(unknown)}, as a stand-in. {fix}.")
    return agency.fillna(_PLACEHOLDERS)


def _trips(timetable: Timetable) -> pd.DataFrame:
    trips = timetable.trips
    return pd.DataFrame(
        {
            "route_id": timetable.lines["line"].to_numpy()[trips["line"]],
            "service_id": _SERVICE,
            "trip_id": trips["trip_id"],
            "direction_id": trips["direction"].astype("Int8").mask(trips["direction"] < 0),
            "shape_id": trips["shape_id"].where(trips["shape_id"].isin(list(timetable.shapes)), ""),
        }
    )


def _stop_times(timetable: Timetable, stop_ids: pd.Series) -> pd.DataFrame:
    def clock(times_s: pd.Series) -> np.ndarray:
        code, distinct = times_s.factorize()
        return np.array([format_clock(time_s, with_seconds=True) for time_s in distinct], object)[code]

    calls = timetable.calls
    return pd.DataFrame(
        {
            "trip_id": timetable.trips["trip_id"].to_numpy()[calls["trip"]],
            "arrival_time": clock(calls["arrival_s"]),
            "departure_time": clock(calls["departure_s"]),
            "stop_id": stop_ids.to_numpy()[calls["stop"]],
            "stop_sequence": calls.groupby("trip").cumcount() + 1,
            "pickup_type": np.where(calls["can_board"], 0, 1),
            "drop_off_type": np.where(calls["can_alight"], 0, 1),
        }
    )


def _in_seat(timetable: Timetable) -> pd.DataFrame:
    first = np.flatnonzero(np.diff(timetable.trips["train"]) == 0)
    ids = timetable.trips["trip_id"].to_numpy()
    links = timetable.trip_transfers[timetable.trip_transfers["seconds"] == STAYS]
    links = links[links[["from_trip", "to_trip"]].isin(set(ids)).all(axis=1)]
    ends = {
        "from_trip_id": np.r_[ids[first], links["from_trip"]],
        "to_trip_id": np.r_[ids[first + 1], links["to_trip"]],
    }
    return pd.DataFrame({**ends, "transfer_type": _IN_SEAT})


def _shapes(timetable: Timetable) -> pd.DataFrame | None:
    ids = sorted(set(timetable.trips["shape_id"]) & set(timetable.shapes))
    if not ids:
        return None
    points, shape = shapely.get_coordinates([timetable.shapes[each] for each in ids], return_index=True)
    table = pd.DataFrame({"shape_id": np.array(ids)[shape], "shape_pt_lat": points[:, 1], "shape_pt_lon": points[:, 0]})
    return table.assign(shape_pt_sequence=table.groupby("shape_id").cumcount() + 1)


def _vehicles(trips: pd.DataFrame, warnings: list[str]) -> dict[str, pd.DataFrame]:
    """Build the GTFS-PLUS vehicle tables, by file name. Where seats are unknown, all capacity is standing."""
    known = trips[trips["capacity"].notna()]
    if len(known) < len(trips):
        warnings.append(f"{len(trips) - len(known):,} trips have no capacity. Give one when you assign the feed.")
    if known.empty:
        return {}
    capacity = known["capacity"].round().clip(lower=1).astype(np.int64)
    if not np.allclose(capacity, known["capacity"], rtol=1e-12, atol=0):
        warnings.append("GTFS-PLUS has only whole places, so capacities are rounded, and results may differ a little.")
    seats = known["seats"].fillna(0).round().clip(upper=capacity).astype(np.int64)
    name = capacity.astype("str") + "-places-" + seats.astype("str") + "-seats"
    vehicles = pd.DataFrame({"vehicle_name": name, "seated_capacity": seats, "standing_capacity": capacity - seats})
    uses = pd.DataFrame({"trip_id": known["trip_id"], "vehicle_name": name})
    return {"vehicles_ft.txt": vehicles.drop_duplicates(), "trips_ft.txt": uses}


def _differences(timetable: Timetable, stop_ids: pd.Series, read: Timetable) -> list[str]:
    """Compare the timetable with the one `read` back from its zip, and word a warning for each difference."""
    if len(dropped := timetable.trips["trip_id"][~timetable.trips["trip_id"].isin(read.trips["trip_id"])]):
        return [
            f"Trips before the night's break in service count as the day before's when the feed is read: "
            f"{format_list(dropped)}. Assign it with network.night_break_minutes = 1440 to keep them."
        ]

    def facts(each: Timetable, stops: pd.Series) -> dict[str, set[tuple[object, ...]]]:
        stop = stops.to_numpy()
        line = each.lines["line"].to_numpy()
        station = each.stations["station"].to_numpy()
        times = transfer_times(each).reset_index()
        transfers = find_transfers(each)
        ends = ((stop if "stop" in column else line)[times[column]] for column in times.columns[:4])
        served = each.calls["stop"].unique()
        columns = {
            "stations": (stop[served], station[each.stops["station"].to_numpy()[served]]),
            "in-seat transfers": (_in_seat(each)[end] for end in ("from_trip_id", "to_trip_id")),
            "times to change trains": (*ends, times["seconds"]),
            "walks between stations": (station[transfers.walk_from], station[transfers.walk_to], transfers.walk_s),
        }
        return {name: set(zip(*table, strict=True)) for name, table in columns.items()}

    wanted = facts(timetable, stop_ids)
    got = facts(read, read.stops["stop_id"])
    return [
        f"GTFS cannot hold the scenario's {name} exactly, so results may differ where it has "
        f"{format_list(min(wanted[name] ^ got[name], key=str))}."
        for name in wanted
        if wanted[name] != got[name]
    ]
