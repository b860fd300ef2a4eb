"""A timetable as a GTFS zip of one service day."""

import tempfile
import zipfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from gtfs_dtue.errors import format_list
from gtfs_dtue.network.gtfs.feed import read_timetable
from gtfs_dtue.network.gtfs.passed_on import EXPORTED_SERVICE
from gtfs_dtue.network.gtfs.source_tables import column, read_source_tables
from gtfs_dtue.network.gtfs.stop_times import CALL_TYPES
from gtfs_dtue.network.gtfs.written_extras import list_losses, with_extras
from gtfs_dtue.network.gtfs.written_links import TRIP_ENDS, in_seat_table, is_ring_seam, with_blocks
from gtfs_dtue.network.gtfs.written_stops import rules_table, stops_table, transfer_times, trip_rules_table
from gtfs_dtue.network.timetable import Timetable
from gtfs_dtue.network.transfers import find_transfers
from gtfs_dtue.settings.network import NetworkSettings
from gtfs_dtue.utils.clock import format_clock

_METRO = 1  # route_type
_PLACEHOLDERS = {"agency_url": "https://example.org", "agency_timezone": "Etc/UTC"}


class FeedZip(NamedTuple):
    """An exported feed."""

    content: bytes
    warnings: list[str]  # each way in which it falls short of the timetable
    losses: list[str]  # what the original feeds have, and it lacks


def build_feed_zip(timetable: Timetable) -> FeedZip:
    """Write the timetable, with whatever else of its feeds still fits it, and check it by reading it back."""
    warnings: list[str] = []
    stops, stop_ids = stops_table(timetable)
    if len(unlocated := timetable.stations["name"][timetable.stations["lat"].isna()]):
        warnings.append(f"GTFS needs coordinates, so stations that have none are at 0,0: {format_list(unlocated)}.")
    called = timetable.stops["station"].take(timetable.calls["stop"].unique())
    if len(closed := timetable.stations["name"].drop(called)):
        warnings.append(f"No train calls at {format_list(closed)}, so the feed leaves it out.")
    routes = _routes(timetable)
    in_seat = in_seat_table(timetable)
    is_seam = is_ring_seam(in_seat, timetable)
    rules = pd.concat(
        [rules_table(timetable, stop_ids), trip_rules_table(timetable, stop_ids), in_seat[~is_seam]],
        ignore_index=True,
    )
    source = read_source_tables(timetable, warnings)
    written = {
        "agency": _agencies(timetable, routes["agency_id"], source["agency"], warnings),
        "stops": stops,
        "routes": routes,
        "trips": with_blocks(_trips(timetable), in_seat[is_seam]),
        "stop_times": _stop_times(timetable, stop_ids),
        "calendar_dates": pd.DataFrame(
            {"service_id": [EXPORTED_SERVICE], "date": f"{timetable.date:%Y%m%d}", "exception_type": 1}
        ),
        "shapes": _shapes(timetable),
        "transfers": rules,
        **_vehicles(timetable.trips, warnings),
    }
    tables = with_extras(written, source, timetable, stop_ids)
    with tempfile.TemporaryDirectory() as scratch:
        with zipfile.ZipFile(path := Path(scratch, "feed.zip"), "w", zipfile.ZIP_DEFLATED) as archive:
            for name, table in tables.items():
                archive.writestr(f"{name}.txt", table.to_csv(index=False))
        warnings += _differences(timetable, stop_ids, read_timetable(path, None, NetworkSettings()))
        return FeedZip(path.read_bytes(), warnings, list_losses(tables, source, timetable))


def _routes(timetable: Timetable) -> pd.DataFrame:
    lines = timetable.lines
    known = timetable.feed_lines.drop_duplicates("line").set_index("line").reindex(lines["line"]).reset_index()
    short, long = (known[name].fillna("") for name in ("short_name", "long_name"))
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


def _agencies(timetable: Timetable, ids: pd.Series, source: pd.DataFrame, warnings: list[str]) -> pd.DataFrame:
    names = timetable.feed_lines.groupby("agency")["agency_name"].first().replace("", None)
    urls = column(source, "agency_url").replace("", None).groupby(column(source, "agency_name")).first()
    agency = pd.DataFrame({"agency_id": ids.unique()})
    agency["agency_name"] = agency["agency_id"].map(names).fillna(agency["agency_id"])
    agency["agency_url"] = agency["agency_name"].map(urls).astype(object)
    agency["agency_timezone"] = timetable.time_zone or None
    if unknown := [f"{name} is {value}" for name, value in _PLACEHOLDERS.items() if agency[name].isna().any()]:
        warnings.append(f"In agency.txt, {' and '.join(unknown)}, as a stand-in. Correct it before publishing.")
    return agency.fillna(_PLACEHOLDERS)


def _trips(timetable: Timetable) -> pd.DataFrame:
    trips = timetable.trips
    return pd.DataFrame(
        {
            "route_id": timetable.lines["line"].to_numpy()[trips["line"]],
            "service_id": EXPORTED_SERVICE,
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
    on_request = _on_request(timetable)
    return pd.DataFrame(
        {
            "trip_id": timetable.trips["trip_id"].to_numpy()[calls["trip"]],
            "arrival_time": clock(calls["arrival_s"]),
            "departure_time": clock(calls["departure_s"]),
            "stop_id": stop_ids.to_numpy()[calls["stop"]],
            "stop_sequence": calls.groupby("trip").cumcount() + 1,
            "pickup_type": np.where(calls["can_board"], on_request["pickup_type"], 1),
            "drop_off_type": np.where(calls["can_alight"], on_request["drop_off_type"], 1),
        }
    )


def _on_request(timetable: Timetable) -> pd.DataFrame:
    """Each call's `pickup_type` and `drop_off_type`, if it is served: the feed's 2 or 3, or else 0."""
    calls = timetable.calls
    visits = pd.DataFrame(
        {
            "feed_trip_id": timetable.trips["feed_trip_id"].array.take(calls["trip"]),
            "stop_id": timetable.stops["stop_id"].array.take(calls["stop"]),
            "visit": calls.groupby(["trip", "stop"]).cumcount(),
        }
    )
    types = visits.merge(timetable.calls_on_request, how="left")[CALL_TYPES]
    return types.where(types > 1, 0).astype(np.int8)


def _shapes(timetable: Timetable) -> pd.DataFrame:
    ids = sorted(set(timetable.trips["shape_id"]) & set(timetable.shapes))
    if not ids:
        return pd.DataFrame()
    points, shape = shapely.get_coordinates([timetable.shapes[each] for each in ids], return_index=True)
    table = pd.DataFrame({"shape_id": np.array(ids)[shape], "shape_pt_lat": points[:, 1], "shape_pt_lon": points[:, 0]})
    return table.assign(shape_pt_sequence=table.groupby("shape_id").cumcount() + 1)


def _vehicles(trips: pd.DataFrame, warnings: list[str]) -> dict[str, pd.DataFrame]:
    """Build the GTFS-PLUS vehicle tables, by name. Where seats are unknown, all capacity is standing."""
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
    return {"vehicles_ft": vehicles.drop_duplicates(), "trips_ft": uses}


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
        ends = ((stop if "stop" in name else line)[times[name]] for name in times.columns[:4])
        served = each.calls["stop"].unique()
        columns = {
            "stations": (stop[served], station[each.stops["station"].to_numpy()[served]]),
            "in-seat transfers": (in_seat_table(each)[end] for end in TRIP_ENDS),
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
