"""Where riders stay aboard from one trip to another: in-seat transfers, and the seam of a ring."""

import numpy as np
import pandas as pd

from gtfs_dtue.network.gtfs.faults import Faults
from gtfs_dtue.network.gtfs.load import LoadedFeed
from gtfs_dtue.network.gtfs.walks import distance_m
from gtfs_dtue.network.timetable import LONGEST_RING_LAYOVER_S
from gtfs_dtue.utils.clock import HOUR_S

LONGEST_IN_SEAT_WAIT_S = 3 * HOUR_S
_ONWARD = 0.95  # two hops go onward if they turn by no more than about a right angle, at which this is 1


def link_trips(trips: pd.DataFrame, feed: LoadedFeed, faults: Faults) -> tuple[np.ndarray, pd.DataFrame]:
    """Return each of the day's trips' train, as the row of its first trip, and the links between trains.

    Two trips that run only as each other are one train. The parts of a train that splits or joins keep their own
    capacities, and a ring's rounds stay apart for edits to pick. So these are linked instead: each link has the `trip`,
    its `from_stop`, the `next` trip and its `to_stop`. A link needs riders to be allowed off and on where it is.
    """
    trips = _with_ends(trips, feed)
    in_seat = _in_seat_links(trips, feed.in_seat[feed.in_seat["allowed"]], faults)
    links = pd.concat([in_seat, _ring_seams(trips, in_seat, feed)], ignore_index=True)
    is_open = trips["can_alight"].to_numpy()[links["trip"]] & trips["can_board"].to_numpy()[links["next"]]
    is_alone = ~links["trip"].duplicated(keep=False) & ~links["next"].duplicated(keep=False) & (links["row"] >= 0)
    is_chained = is_alone | ~is_open
    chained = links[is_chained].drop_duplicates("next").drop_duplicates("trip")
    faults.note(
        "transfers",
        links.loc[is_chained & ~links.index.isin(chained.index), "row"],
        "trips split or join where riders may not get off or on, so only the closest connection can be ridden. "
        "Allow both at that stop, to let riders through on this one too.",
        grave=True,
    )
    head = np.arange(len(trips))
    head[chained["next"]] = chained["trip"]
    while (head != head[head]).any():
        head = head[head]
    links = links.loc[~is_chained, ["trip", "next"]]
    return head, links.assign(
        from_stop=trips["last_stop"].to_numpy()[links["trip"]], to_stop=trips["first_stop"].to_numpy()[links["next"]]
    )


def _with_ends(trips: pd.DataFrame, feed: LoadedFeed) -> pd.DataFrame:
    """The trips with their row as `trip`, and with what their first two and last two calls say."""
    bounds = np.searchsorted(feed.calls["trip"], np.arange(len(feed.trips) + 1))
    first = bounds[trips["feed_trip"]]
    last = bounds[trips["feed_trip"] + 1] - 1
    stop = feed.calls["stop"].to_numpy()
    station = feed.stops["station"].factorize()[0]
    own = feed.trips.take(trips["feed_trip"]).fillna({"direction_id": -1})
    return trips.reset_index(names="trip").assign(
        first_stop=stop[first],
        last_stop=stop[last],
        starts_at=station[stop[first]],
        goes_to=station[stop[first + 1]],
        came_from=station[stop[last - 1]],
        ends_at=station[stop[last]],
        can_board=feed.calls["can_board"].to_numpy()[first],
        can_alight=feed.calls["can_alight"].to_numpy()[last],
        vehicle=np.where(own["block_id"] == "", -1, own.groupby(["block_id", "route"]).ngroup()),
        direction=own["direction_id"].to_numpy(int),
        second_stop=stop[first + 1],
        last_but_one_stop=stop[last - 1],
    )


def _next_departures(ends: pd.DataFrame, starts: pd.DataFrame, by: list[str], longest_s: int) -> pd.DataFrame:
    """Give each of `ends` the first of `starts` to leave once it has arrived, as `next`. The closest come first."""
    ready_s = np.maximum(ends["end_s"], ends["start_s"] + 1)  # so that no chain is a circle
    links = pd.merge_asof(
        ends.assign(ready_s=ready_s).sort_values("ready_s", kind="stable"),
        starts[[*by, "trip", "start_s"]]
        .rename(columns={"trip": "next", "start_s": "leaves_s"})
        .sort_values("leaves_s", kind="stable"),
        left_on="ready_s",
        right_on="leaves_s",
        by=by,
        direction="forward",
        tolerance=longest_s,
    )
    links = links.dropna(subset="next").astype({"next": np.int64})
    return links.assign(wait_s=links["leaves_s"] - links["end_s"]).sort_values(["wait_s", "row"], kind="stable")


def _in_seat_links(trips: pd.DataFrame, in_seat: pd.DataFrame, faults: Faults) -> pd.DataFrame:
    """Pair each `trip` with the `next` that the `row` of transfers.txt says that it continues as."""
    pairs = in_seat[["from_trip", "to_trip"]].drop_duplicates().astype(np.int64).reset_index(names="row")
    ends = pairs.merge(trips, left_on="from_trip", right_on="feed_trip")
    starts = trips.assign(to_trip=trips["feed_trip"].astype(np.int64))
    links = _next_departures(ends, starts, ["to_trip"], LONGEST_IN_SEAT_WAIT_S)
    due = ends.loc[(ends["day"] == 0) & ends["to_trip"].isin(trips["feed_trip"][trips["day"] == 0]), "row"]
    faults.note(
        "transfers",
        due[~due.isin(links["row"])],
        f"the second trip does not leave within {LONGEST_IN_SEAT_WAIT_S // HOUR_S} hours after the first arrives; "
        "they are not joined.",
    )
    return links.drop_duplicates(["row", "next"])[["trip", "next", "row"]]


def _ring_seams(trips: pd.DataFrame, in_seat: pd.DataFrame, feed: LoadedFeed) -> pd.DataFrame:
    """Pair each `trip` with the `next` of its block, if that carries on along the same line without turning back.

    Where the direction_id changes, as on a ring in two halves, the stops must show that the vehicle goes onward.
    """
    denied = feed.in_seat[~feed.in_seat["allowed"]]
    in_blocks = trips[trips["vehicle"] >= 0]
    ends = in_blocks[~in_blocks["trip"].isin(in_seat["trip"])].assign(station=lambda each: each["ends_at"], row=-1)
    starts = in_blocks[~in_blocks["trip"].isin(in_seat["next"])].assign(station=lambda each: each["starts_at"])
    links = _next_departures(ends, starts, ["vehicle", "station"], LONGEST_RING_LAYOVER_S).drop_duplicates("next")
    following = trips.take(links["next"])
    is_denied = pd.MultiIndex.from_arrays([links["feed_trip"], following["feed_trip"]]).isin(
        pd.MultiIndex.from_frame(denied[["from_trip", "to_trip"]])
    )
    before, at, after = (
        each.to_numpy() for each in (links["last_but_one_stop"], links["last_stop"], following["second_stop"])
    )
    in_m, out_m, across_m = (
        distance_m(feed.stops, pd.DataFrame({"from_stop": one, "to_stop": other}))
        for one, other in ((before, at), (at, after), (before, after))
    )
    is_onward = (links["direction"] == following["direction"].to_numpy()) | (
        across_m**2 > _ONWARD * (in_m**2 + out_m**2)
    )
    is_seam = is_onward & (links["came_from"] != following["goes_to"].to_numpy()) & ~is_denied
    return links.loc[is_seam, ["trip", "next", "row"]]
