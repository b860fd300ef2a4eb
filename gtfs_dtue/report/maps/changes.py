"""What a scenario changes on the ground: its links' service, its stations, and the trips that start in each place."""

import numpy as np
import pandas as pd
import shapely

from gtfs_dtue.report.cases import Case
from gtfs_dtue.report.maps.backdrop import zone_shapes
from gtfs_dtue.report.maps.layers import catchments_of, is_served, match_stations, origins_of
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.utils.earth import in_space

_MOVED_M = 30
_MOVED_IN_SURVEY_M = 500  # where most stations' coordinates differ, a smaller step is more likely a correction
_SAME_TRACK_DEGREES = 0.0005  # about 50 m
_SHARE = 0.1  # of a link's room or running time: the least change that counts
_LEAST_S = 60  # many timetables are rounded to the minute
_SPAN = ["low", "high"]


def network_changes(before: Assignment, after: Assignment) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The stations and the links of both designs, each with its `change`, which is empty if there is none.

    Stations have `name`, `riders` and `geometry`, and are `new`, `closed` or `moved`. Links have `geometry`, cover both
    directions, and are `new`, `removed`, or have `more` or `fewer` trains, by any number in `trains`. With the same
    trains they may be `roomier`, `tighter`, `faster` or `slower`.
    """
    was = np.array(match_stations(before, after), int)
    is_kept = is_served(after) & np.r_[is_served(before), False][was]
    kept = was[is_kept]
    old, new = stations_of(before), stations_of(after)
    ends = (old["geometry"].to_numpy()[kept], new["geometry"].to_numpy()[is_kept])
    start, end = (in_space(shapely.get_y(points), shapely.get_x(points)) for points in ends)
    new["change"] = "new"
    step_m = np.linalg.norm(end - start, axis=1)
    is_survey = (step_m > 1).sum() > max(len(step_m) / 2, 2)
    new.loc[is_kept, "change"] = np.where(step_m > (_MOVED_IN_SURVEY_M if is_survey else _MOVED_M), "moved", "")
    closed = old[is_served(before) & ~old.index.isin(kept)].assign(change="closed")
    stations = pd.concat([new[is_served(after)], closed], ignore_index=True)

    old_links, old_service = _service(before, pd.Series(kept, before.places["station"].to_numpy()[kept]))
    new_links, new_service = _service(after, pd.Series(kept, after.places["station"].to_numpy()[is_kept]))
    changes = _compare(old_service, new_service)
    links = new_links.join(changes, on=_SPAN)
    added = links[links["change"].isna()]
    removed = old_links.join(changes, on=_SPAN).loc[lambda table: table["change"].isna()]
    parts = [
        links.dropna(subset="change"),
        added.assign(change=np.where(_lies_along(added, old_links), "more", "new"), trains=0),
        removed.assign(change=np.where(_lies_along(removed, new_links), "fewer", "removed"), trains=0),
    ]
    return stations, pd.concat(parts, ignore_index=True)[["geometry", "change", "trains"]]


def _lies_along(links: pd.DataFrame, others: pd.DataFrame) -> np.ndarray:
    """Whether each link keeps to the others' track, as an express does."""
    shares = np.linspace(0.1, 0.9, 5)
    points = shapely.line_interpolate_point(links["geometry"].to_numpy(object)[:, None], shares, normalized=True)
    near, _ = shapely.STRtree(others["geometry"].to_numpy(object)).query(points.ravel(), "dwithin", _SAME_TRACK_DEGREES)
    return np.asarray(np.isin(np.arange(points.size), near).reshape(points.shape).all(axis=1))


def stations_of(run: Assignment) -> pd.DataFrame:
    """Each station's `name`, `riders` and `geometry`, with no `change`."""
    places = pd.DataFrame(run.places).reset_index(drop=True)
    return places[["geometry"]].assign(
        name=places["station"].map(run.station_names), riders=places["boarded"] + places["alighted"], change=""
    )


def _service(run: Assignment, shared: pd.Series) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each link with its span, and each span's service. `shared` numbers the stations that both designs serve.

    A span runs from one such station to the next. So closing or opening a station on the way changes no link.
    """
    hops = run.loads
    start = hops["from_station"].map(shared)
    ends = start.groupby(hops["train"]).ffill(), hops["to_station"].map(shared).groupby(hops["train"]).bfill()
    hops = hops.assign(
        low=np.minimum(*ends),
        high=np.maximum(*ends),
        trains=start.notna(),
        room=hops["capacity"].where(start.notna(), 0),
        time_s=hops["arrival_s"] - hops["departure_s"],
    ).astype(dict.fromkeys(_SPAN, float))
    link = ["from_station", "to_station"]
    spans = hops.value_counts([*link, *_SPAN]).reset_index().drop_duplicates(link)
    tracks = pd.DataFrame(run.links).sort_values("riders", ascending=False, kind="stable").drop_duplicates(link)
    tracks = tracks[~pd.DataFrame(np.sort(tracks[link].to_numpy(), axis=1)).duplicated().to_numpy()]
    links = tracks[[*link, "geometry"]].merge(spans, how="left", on=link)
    return links, hops.groupby(_SPAN)[["trains", "room", "time_s"]].sum()


def _compare(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """The `change` and the further `trains` of each span that both designs have."""
    old, new = old.align(new, join="inner")
    trains = new["trains"] - old["trains"]
    room = new["room"] / old["room"] - 1
    later_s = new["time_s"] / new["trains"] - old["time_s"] / old["trains"]
    least_s = np.maximum(_SHARE * old["time_s"] / old["trains"], _LEAST_S)
    tests = {
        "more": trains > 0,
        "fewer": trains < 0,
        "roomier": room >= _SHARE / 2,
        "tighter": room <= -_SHARE / 2,
        "faster": later_s <= -least_s,
        "slower": later_s >= least_s,
    }
    return pd.DataFrame({"change": np.select(list(tests.values()), list(tests), ""), "trains": trains})


def starting_places(case: Case) -> pd.DataFrame:
    """The zones or stations where riders start: `riders`, their added `minutes` a trip, `geometry` and `catchment`."""
    run = case.run
    origins = origins_of(case)
    places = pd.DataFrame(
        {
            "riders": origins["riders"].to_numpy(float),
            "minutes": origins["value"].to_numpy(float),
            "geometry": zone_shapes(run) if len(run.zones) else run.places.geometry.to_numpy(),
            "catchment": None if len(run.zones) else catchments_of(run),
        }
    )
    return places[places["riders"] > 0].dropna(subset=["minutes", "geometry"])


def gain_limits(minutes: np.ndarray) -> tuple[float, float]:
    """The minutes at which a small change starts, and a large one: a round number that about a fifth reach."""
    high = max(float(np.quantile(np.abs(minutes), 0.8)) if len(minutes) else 0, 0.5)
    power = 10.0 ** np.floor(np.log10(high))
    large = float(max(step * power for step in (1, 2, 5) if step * power <= high))
    return large / 10, large


def gain_bands(minutes: np.ndarray, limits: tuple[float, float]) -> np.ndarray:
    """The position in `GAIN_COLORS` of each change in minutes."""
    return 2 + np.sign(minutes).astype(int) * np.searchsorted(limits, np.abs(minutes), side="right")
