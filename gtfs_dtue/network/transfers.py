"""Where riders can transfer between trains, and where each transfer time comes from.

The time from one train's stop to the next train's stop is the first of these that applies:

1. The most specific rule in `timetable.transfers`, which holds the feed's transfers.txt and pathways.txt (read in
   gtfs/transfers.py), the walks within one place, and the rules that edits add. A rule holds in one direction.
2. Within one station: the setting `network.transfer_s`.
3. Between stations up to `network.walk_radius_m` apart: the straight distance at `network.walk_speed_m_s`, and at
   least `network.transfer_s`.

If none applies, there is no transfer. The time excludes the wait for the next train. Rules that name trips outrank
all of these: see `trip_transfers.py`. A route in the user's own `routes.file` may give its own `transfer_s`, which
replaces the time found here.
"""

from typing import NamedTuple

import numpy as np
import numpy.typing as npt
import pandas as pd

from gtfs_dtue.network.timetable import ANY, FORBIDDEN, Timetable
from gtfs_dtue.utils.earth import in_space, pairs_within

Ints = npt.NDArray[np.int32]
_STATIONS = ["from_station", "to_station"]


class Transfers(NamedTuple):
    """The possible transfers between platforms, and the walks that may begin or end a route.

    A platform here is a set of one station's calls that have the same transfer times to and from everywhere. It need
    not be a physical platform: a station that no rule names has exactly one.
    """

    call_platform: Ints
    """The platform of each of the timetable's calls."""
    platform_station: Ints
    """The station of each platform; never decreasing."""
    from_platform: Ints
    """For each transfer, sorted by this and then by `to_platform`. A platform to itself is a transfer too."""
    to_platform: Ints
    seconds: Ints
    walk_from: Ints
    """For each link that the feed gives between two stations, sorted by this and then by `walk_to`."""
    walk_to: Ints
    walk_s: Ints

    def find(self, from_platform: npt.ArrayLike, to_platform: npt.ArrayLike) -> npt.NDArray[np.intp]:
        """The row of the transfer between each two platforms, or -1."""
        width = np.int64(len(self.platform_station))
        known = pd.Index(self.from_platform * width + self.to_platform)
        return known.get_indexer(np.asarray(from_platform) * width + np.asarray(to_platform))

    def seconds_between(self, from_platform: npt.ArrayLike, to_platform: npt.ArrayLike) -> Ints:
        """The time of the transfer between each two platforms, or `FORBIDDEN`."""
        return np.append(self.seconds, np.int32(FORBIDDEN))[self.find(from_platform, to_platform)]


def find_transfers(timetable: Timetable) -> Transfers:
    """Find every possible transfer and its time, in the order of precedence given at the top of this module."""
    call_group, call_groups = _group_calls(timetable)
    transfers = _time_transfers(timetable, call_groups)
    platform = _merge_into_platforms(call_groups, transfers)
    transfers = transfers.assign(from_group=platform[transfers["from_group"]], to_group=platform[transfers["to_group"]])
    transfers = transfers.drop_duplicates().sort_values(["from_group", "to_group"])
    walks = _access_walks(timetable)
    columns = (
        platform[call_group],
        call_groups["station"].groupby(platform).first(),
        *(transfers[name] for name in ("from_group", "to_group", "seconds")),
        *(walks[name] for name in (*_STATIONS, "seconds")),
    )
    return Transfers(*(np.array(column, dtype=np.int32) for column in columns))


def _group_calls(timetable: Timetable) -> tuple[npt.NDArray[np.intp], pd.DataFrame]:
    """Group each station's calls, keeping apart only the stops and lines that some rule names.

    Returns each call's group, and a table of the groups' `station`, `stop` and `line` (`ANY` where no rule names it).
    """
    rules = timetable.transfers
    width = len(timetable.lines)
    line_of_call = timetable.trips["line"].to_numpy()[timetable.calls["trip"]]
    code, visits = pd.factorize(timetable.calls["stop"].to_numpy(np.int64) * width + line_of_call)
    stop, line = np.divmod(visits, width)
    named_stop = np.r_[rules["from_stop"], rules["to_stop"]].astype(np.int64)
    named_line = np.r_[rules["from_line"], rules["to_line"]]
    keys = np.column_stack(
        [
            timetable.stops["station"].to_numpy()[stop],
            np.where(np.isin(stop, named_stop), stop, ANY),
            np.where(np.isin(visits, (named_stop * width + named_line)[named_line != ANY]), line, ANY),
        ]
    )
    call_groups, group = np.unique(keys, axis=0, return_inverse=True)
    return group.ravel()[code], pd.DataFrame(call_groups, columns=["station", "stop", "line"])


def _time_transfers(timetable: Timetable, call_groups: pd.DataFrame) -> pd.DataFrame:
    """List the possible transfers between groups of calls: `from_group`, `to_group` and `seconds`.

    This is where each time is decided. The most specific rule that fits wins, and the default applies only if none
    fits.
    """
    from_feed = timetable.transfers.reset_index(names="rank")
    defaults = _default_transfers(timetable)
    for side in ("from", "to"):
        ends = call_groups.reset_index(names="group").add_prefix(f"{side}_")
        defaults = defaults.merge(ends, on=f"{side}_station")
        from_feed = from_feed.merge(ends, on=f"{side}_stop", suffixes=("", "_here"))
        from_feed = from_feed[
            (from_feed[f"{side}_line"] == ANY) | (from_feed[f"{side}_line"] == from_feed[f"{side}_line_here"])
        ]
    columns = ["from_group", "to_group", "seconds"]
    # Rules come before defaults, and only the first row for each two groups is kept.
    transfers = pd.concat([from_feed.sort_values("rank")[columns], defaults[columns]]).drop_duplicates(columns[:2])
    return transfers[transfers["seconds"] != FORBIDDEN].astype(np.int64)


def _default_transfers(timetable: Timetable) -> pd.DataFrame:
    """List the times that apply where there is no rule: within each station, and on foot between nearby stations."""
    stations = timetable.stations
    settings = timetable.settings
    one, other, distance_m = pairs_within(in_space(stations["lat"], stations["lon"]), settings.walk_radius_m)
    walk_s = np.ceil(np.r_[np.zeros(len(stations)), distance_m] / settings.walk_speed_m_s)
    return pd.DataFrame(
        {
            "from_station": np.r_[stations.index, one],
            "to_station": np.r_[stations.index, other],
            "seconds": np.clip(walk_s, settings.transfer_s, 10**6),
        }
    )


def _merge_into_platforms(call_groups: pd.DataFrame, transfers: pd.DataFrame) -> npt.NDArray[np.intp]:
    """Return each group's platform. A station's groups share one if their transfers in and out are the same."""
    signatures = [call_groups["station"].tolist()]
    for here, there in (("from_group", "to_group"), ("to_group", "from_group")):
        ordered = transfers.sort_values([here, there])
        bounds = np.searchsorted(ordered[here], np.arange(1, len(call_groups)))
        signatures.append([part.tobytes() for part in np.split(ordered[[there, "seconds"]].to_numpy(), bounds)])
    numbers: dict[tuple[object, ...], int] = {}
    return np.array([numbers.setdefault(signature, len(numbers)) for signature in zip(*signatures, strict=True)])


def _access_walks(timetable: Timetable) -> pd.DataFrame:
    """List the walks that may begin or end a route: the quickest rule that links each two stations.

    Rules that name a line count only where there is no rule for all lines. Nearness alone never gives such a walk.
    """
    rules = timetable.transfers
    station = timetable.stops["station"].to_numpy()
    links = rules.drop_duplicates(["from_stop", "to_stop", "from_line", "to_line"])
    links = links.assign(
        from_station=station[links["from_stop"]],
        to_station=station[links["to_stop"]],
        on_lines=(links["from_line"] != ANY) | (links["to_line"] != ANY),
        forbidden=links["seconds"] == FORBIDDEN,
    )
    best = links.sort_values([*_STATIONS, "on_lines", "forbidden", "seconds"]).drop_duplicates(_STATIONS)
    best = best[(best["from_station"] != best["to_station"]) & ~best["forbidden"]]
    # A timed transfer takes no time because a train is held. No destination is.
    points = in_space(timetable.stops["lat"], timetable.stops["lon"])
    metres = np.nan_to_num(np.linalg.norm(points[best["from_stop"]] - points[best["to_stop"]], axis=1))
    walk_s = np.ceil(metres / timetable.settings.walk_speed_m_s)
    return best.assign(seconds=best["seconds"].mask(best["seconds"] == 0, walk_s.astype(np.int32)))
