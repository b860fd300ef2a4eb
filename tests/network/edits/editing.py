"""Shorthand for editing a timetable, and looking at the result."""

import numpy as np

from gtfs_dtue.assignment.inputs import edited
from gtfs_dtue.network.hops import build_network
from gtfs_dtue.network.transfers import find_transfers
from gtfs_dtue.settings import make_settings
from tests.network.reading import calls_of


def edit(timetable, *edits, **settings):
    """The edited timetable, checked against all that a timetable promises."""
    new = edited(timetable, make_settings({"capacity": 100, "edits": edits, **settings}))
    for name in ("stations", "stops", "aliases", "lines", "trips", "calls", "transfers"):
        table = getattr(new, name)
        old = getattr(timetable, name)
        assert list(table.index) == list(range(len(table)))
        assert table.dtypes[list(old)].equals(old.dtypes)
    assert new.trips["trip_id"].is_unique
    assert new.stops["stop_id"].is_unique
    assert list(new.stations["station"]) == sorted(set(new.stations["station"]))
    assert new.trips["train"].is_monotonic_increasing
    assert new.calls["trip"].is_monotonic_increasing
    assert np.bincount(new.calls["trip"], minlength=len(new.trips)).min() >= 2
    assert set(new.trips["line"]) == set(new.lines.index)
    for _, calls in new.calls.groupby(new.trips["train"].to_numpy()[new.calls["trip"]]):
        assert (np.diff(calls[["arrival_s", "departure_s"]].to_numpy().ravel(), prepend=0) >= 0).all()
    assert len(build_network(new).hops) == len(new.calls) - len(new.trips)
    assert len(new.edits) == len(edits)
    return new


def trips_of(timetable, line="L"):
    own = timetable.lines["line"].to_numpy()[timetable.trips["line"]] == line
    return sorted(calls_of(timetable, trip_id) for trip_id in timetable.trips["trip_id"][own])


def joined(timetable):
    """The trains of several trips."""
    ids = timetable.trips.groupby("train")["trip_id"].agg(list)
    return sorted(" | ".join(calls_of(timetable, each) for each in train) for train in ids if len(train) > 1)


def change_times(timetable):
    transfers = find_transfers(timetable)
    ids = timetable.stations["station"].to_numpy()
    ends = (ids[transfers.platform_station[platform]] for platform in (transfers.from_platform, transfers.to_platform))
    return set(zip(*ends, transfers.seconds.tolist(), strict=True))
