"""What the maps keep of one run: its stations and links, over the day and by time slot."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gtfs_dtue.appraisal.comparison import Comparison
from gtfs_dtue.errors import format_list
from gtfs_dtue.report.cases import Case, Tag
from gtfs_dtue.report.maps.matching import match_stations, rows_by_label
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.results.congestion import SLOT_S
from gtfs_dtue.results.train_spans import slot_shares, stretches

_ENDS = ["from_station", "to_station"]


@dataclass(frozen=True)
class Layer:
    """One run on the map. Stations and links are known by their row."""

    tag: Tag
    stations: pd.DataFrame
    """`name`, `boarded`, `alighted`, `geometry`, and the costs of those who start there."""
    links: pd.DataFrame
    """All lines together: `start`, `end`, `lines`, `geometry`."""
    slots: pd.DataFrame
    """By `link` and the `start_s` of a slot: its share of the `trains`, `riders`, `left` and `waiting`, and the `load`
    of the fullest train that it has a share of."""
    base_rows: list[int] | None
    """Each station's row in the base's layer, or -1 if it is new. None for the base itself."""

    @property
    def unplaced(self) -> list[str]:
        """The names of the stations that have no coordinates."""
        return self.stations["name"][self.stations["geometry"].isna()].tolist()


def layer_of(case: Case) -> Layer:
    """A case's layer."""
    run = case.run
    comparison = case.comparison
    rows = pd.Index(run.places["station"])
    stations = pd.DataFrame(run.places[["boarded", "alighted", "geometry"]]).reset_index(drop=True)
    stations["name"] = rows.map(run.station_names)
    costs = _compared_costs(comparison) if comparison else _costs(run)
    links = _links(run)
    link = pd.MultiIndex.from_frame(links[_ENDS]).get_indexer(pd.MultiIndex.from_frame(run.loads[_ENDS]))
    return Layer(
        case.tag,
        stations.join(costs),
        links.assign(start=rows.get_indexer(links["from_station"]), end=rows.get_indexer(links["to_station"])),
        _slots(run.loads.assign(link=link)),
        match_stations(comparison.before, run) if comparison else None,
    )


def _links(run: Assignment) -> pd.DataFrame:
    """A row for each link, with its lines' names and the track of the busiest."""
    names = run.lines.set_index("line")["name"].replace("", None)
    links = pd.DataFrame(run.links).sort_values("riders", ascending=False, kind="stable")
    lines: dict[tuple[str, str], dict[str, None]] = {}
    named = links["line"].map(names).fillna(links["line"])
    for start, end, name in zip(
        *(column.tolist() for column in (links[_ENDS[0]], links[_ENDS[1]], named)), strict=True
    ):
        lines.setdefault((start, end), {})[name] = None
    first = links.drop_duplicates(_ENDS)[[*_ENDS, "geometry"]].reset_index(drop=True)
    return first.assign(lines=[format_list(each, 4) for each in lines.values()])


def _slots(loads: pd.DataFrame) -> pd.DataFrame:
    hop, start_s, share = slot_shares(*stretches(loads), SLOT_S)
    amounts = {"riders": "riders", "left": "left_behind", "waiting": "waiting_rider_min"}
    pieces = pd.DataFrame({name: loads[column].to_numpy()[hop] * share for name, column in amounts.items()})
    pieces["trains"] = share
    pieces["load"] = (loads["riders"] / loads["capacity"]).to_numpy()[hop]
    slots = pieces.assign(link=loads["link"].to_numpy()[hop], start_s=start_s).groupby(["link", "start_s"])
    return slots.agg({**dict.fromkeys(["trains", *amounts], "sum"), "load": "max"}).reset_index()


def _costs(run: Assignment) -> pd.DataFrame:
    """The riders who start at each station, and their mean `cost`."""
    od = run.od[run.od["riders"] > 0]
    row = pd.Index(run.places["station"]).get_indexer(od["origin"])
    sums = pd.DataFrame({"origins": od["riders"], "cost": od["riders"] * od["mean_cost"]}).groupby(row).sum()
    return sums.assign(cost=sums["cost"] / sums["origins"])


def _compared_costs(comparison: Comparison) -> pd.DataFrame:
    """The riders compared who start at each station of the design after, and their mean cost in both designs."""
    pairs = comparison.pairs
    riders = pairs["riders_compared"]
    amounts = {"origins": riders, "cost": riders * pairs["cost_after"], "cost_before": riders * pairs["cost_before"]}
    amounts |= {"gained": pairs["riders_gained"], "lost": pairs["riders_lost"]}
    sums = pd.DataFrame(amounts).groupby(pairs["origin_label"].map(rows_by_label(comparison.after))).sum()
    means = {cost: sums[cost] / sums["origins"] for cost in ("cost", "cost_before")}
    return sums.assign(**means).set_axis(sums.index.astype(np.int64))
