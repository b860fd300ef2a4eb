"""Each stop's station: by the usual rules, and then as the user regroups them."""

from dataclasses import replace

import numpy as np
import numpy.typing as npt
import pandas as pd

from gtfs_dtue.errors import InputError
from gtfs_dtue.files.columns import texts
from gtfs_dtue.files.identity import identify
from gtfs_dtue.files.tables import read_table
from gtfs_dtue.network.gtfs.grouping import pairs_in_one_place, station_ids
from gtfs_dtue.network.gtfs.labels import Labels
from gtfs_dtue.network.gtfs.load import LoadedFeed
from gtfs_dtue.network.gtfs.transfers import BY_DISTANCE, walk_rules
from gtfs_dtue.network.gtfs.walks import straight_walk_s


def with_stations(feed: LoadedFeed) -> LoadedFeed:
    """The feed with `station` (an id) among its stops' columns, and with rules for the walks within one place."""
    used = np.bincount(feed.calls["stop"], minlength=len(feed.stops)) > 0
    stops = feed.stops.assign(station=station_ids(feed.stops, used, feed.settings.station_radius_m))
    mode = np.zeros(len(stops), np.intp)  # of one of each stop's trips
    mode[feed.calls["stop"]] = feed.lines["route_type"].to_numpy()[feed.trips["route"].to_numpy()[feed.calls["trip"]]]
    walks = pairs_in_one_place(stops, used, mode, feed.settings)
    given = [("Setting network.regroup", stop, to) for to, listed in feed.settings.regroup.items() for stop in listed]
    notes = feed.notes
    inputs = feed.inputs
    if feed.settings.regroup_file:
        table = read_table(feed.settings.regroup_file, ["stop_id", "station"], what="table of stations")
        locations = (f"{table.name}, row {row}" for row in table.cells.index)
        given += zip(locations, texts(table, "stop_id"), texts(table, "station"), strict=True)
        notes = (*notes, *table.notes)
        inputs = {**inputs, "regroup": identify(table)}
    if given:
        station = _regroup(stops, pd.DataFrame(given, columns=["where", "stop_id", "station"]))
        notes = (*notes, f"Stops moved to another station, as asked: {(station != stops['station'])[used].sum():,}.")
        walks = walks[_in_one_station(walks, stops["station"]) == _in_one_station(walks, station)]
        stops = stops.assign(station=station)
    walks = walks.assign(seconds=straight_walk_s(stops, walks, feed.settings))
    # Within a station, a walk that takes no longer than any other transfer needs no rule.
    walks = walks[~_in_one_station(walks, stops["station"]) | (walks["seconds"] > feed.settings.transfer_s)]
    rules = pd.concat([feed.rules, walk_rules(walks, BY_DISTANCE)])
    return replace(feed, stops=stops, rules=rules, notes=notes, inputs=inputs)


def _in_one_station(pairs: pd.DataFrame, station: pd.Series) -> npt.NDArray[np.bool_]:
    ids = station.to_numpy()
    return ids[pairs["from_stop"]] == ids[pairs["to_stop"]]


def _regroup(stops: pd.DataFrame, moves: pd.DataFrame) -> pd.Series:
    """Return each stop's station after the user's moves.

    A move that names a station moves all its stops, except those that have a move of their own.
    """
    ids = pd.concat([stops["stop_id"], stops["station"]], ignore_index=True)
    own = pd.concat([stops["own_id"], stops["station"]], ignore_index=True)
    labels = Labels("stop or station", ids, own, owner=ids)
    matches = labels.find(moves["stop_id"]).drop_duplicates("entry")
    moves = moves.assign(id=ids.take(matches["row"]).set_axis(matches["entry"]), station=moves["station"].str.strip())
    for where, label in moves.loc[moves["id"].isna(), ["where", "stop_id"]].to_numpy()[:1]:
        raise InputError(f"{where}: {labels.unknown(label)}")
    moves = moves.drop_duplicates(["id", "station"])
    for where, label in moves.loc[moves.duplicated("id") | (moves["station"] == ""), ["where", "id"]].to_numpy()[:1]:
        raise InputError(f"{where}: {label!r} is given two stations, or one with no id. Give it one.")

    to = moves.set_index("id")["station"]
    station = stops["stop_id"].map(to).fillna(stops["station"].map(to)).fillna(stops["station"]).astype("str")
    elsewhere = stops["stop_id"][stops["stop_id"] != station]
    for where, label in moves.loc[moves["station"].isin(elsewhere), ["where", "station"]].to_numpy()[:1]:
        raise InputError(f"{where}: {label!r} is a stop of another station. List it here too, or choose another id.")
    return station
