"""Small results made by hand, with no solver."""

import dataclasses
import datetime
import itertools

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gtfs_dtue.appraisal.folder import ComparisonRecord, read_results, write_study
from gtfs_dtue.appraisal.ranking import standing
from gtfs_dtue.appraisal.study import Study
from gtfs_dtue.results.assignment import CAUSES, COST_PARTS, Assignment
from gtfs_dtue.results.folder import write_assignment
from gtfs_dtue.results.layout import run_folder
from gtfs_dtue.results.summary import ComparisonSummary
from gtfs_dtue.settings import make_settings

NAMES = {"A": "Alder", "B": "Birch", "C": "Cedar"}
PAIRS = {("A", "B"): (100, 20.0), ("A", "C"): (300, 40.0)}
HOSTILE = [
    "</script><script>window.ran=1</script>",
    '<img src=x onerror="window.ran=1">',
    "${window.ran=1}`\\",
    "{{7*7}} {% raw %} {# #}",
    "$x^2$ & 'Ünï' 新宿 &amp;",
    "=1+1",
]
# The thresholds in every result that was saved without margins.
UNMEASURED = {"compare.least_share": 0.005, "compare.queue_share": 0.15}


def table(rows, **types):
    """A table with these column types, even with no rows."""
    return pd.DataFrame(list(rows), columns=list(types)).astype(types)


def made(pairs=PAIRS, *, names=NAMES, labels=None, stranded=None, unknown=None, line="Main", settings=None, **fields):
    """An assignment on one line through `names` (id to name), with one train of 500 places.

    `pairs` gives (riders assigned, mean cost) by pair of ids; `stranded` gives further riders by pair, and `unknown`
    by pair of labels. `labels` gives what the demand table calls an id. Other keywords replace fields.
    Without `margins`, it stands for a result that was saved without them.
    """
    stranded = stranded or {}
    unknown = unknown or {}
    labels = labels or {}
    assigned = float(sum(riders for riders, _ in pairs.values()))
    unassigned = dict.fromkeys(CAUSES, 0.0)
    unassigned |= {"stranded": float(sum(stranded.values())), "unknown_station": float(sum(unknown.values()))}
    mean_cost = sum(riders * cost for riders, cost in pairs.values() if riders) / assigned if assigned else None
    ends = {"origin": "str", "destination": "str"}
    matched = [
        (labels.get(o, o), labels.get(d, d), o, d, riders + stranded.get((o, d), 0))
        for (o, d), (riders, _) in pairs.items()
    ]
    unmatched = [(*pair, *(end if end in names else "" for end in pair), riders) for pair, riders in unknown.items()]
    assignment = Assignment(
        date=datetime.date(2026, 3, 4),
        date_reason="as asked",
        riders_read=assigned + sum(unassigned.values()),
        riders_assigned=assigned,
        unassigned=unassigned,
        mean_cost=mean_cost,
        srg=0.0005,
        srg_paper=0.1,
        gap_per_rider=0.01,
        regret={"mean": 0.01, "p95": 0.05, "max": 0.4},
        converged=True,
        iterations=3,
        stopped="the gap met its target",
        settings=make_settings({"capacity": 500}, {} if "margins" in fields else UNMEASURED, settings),
        inputs={"feed": {"name": "feed.zip", "sha256": "ab" * 32}},
        notes=("A made-up case.",),
        version="0.1.0",
        stations=table(((key, key, name) for key, name in names.items()), stop_id="str", station="str", name="str"),
        lines=table([("L", line, "#336699")], line="str", name="str", color="str"),
        routes=table(
            ((route, *pair, 1, *pair, "L", 600 if route else None, 0) for route, pair in enumerate(pairs)),
            **{"route": "int64", **ends, "leg": "int32", "board": "str", "alight": "str", "lines": "str"},
            max_ride_s="Int64",
            transfer_s="int32",
        ),
        choices=table(
            ((*pair, 32400, route, 28800, *outcome) for route, (pair, outcome) in enumerate(pairs.items())),
            **{**ends, "arrive_by_s": "int32", "route": "int64", "departure_s": "int32"},
            riders="float64",
            cost="float64",
        ),
        od=_od(pairs, stranded, ends),
        od_by_class=_od({}, {}, ends).assign(**{"class": pd.Series(dtype="str")}).pipe(_class_third),
        matched_demand=table(
            matched + unmatched, origin_label="str", destination_label="str", **ends, riders="float64"
        ).assign(**{"class": ""}),
        unassigned_riders=table(
            [(*pair, riders, "stranded") for pair, riders in stranded.items()]
            + [(*pair, riders, "unknown_station") for pair, riders in unknown.items()],
            **{**ends, "riders": "float64", "cause": "str"},
        ),
        convergence=pd.DataFrame(
            {"iteration": [1, 2, 3], "stage": 1, "srg": [np.inf, 0.1, 0.0005], "best_srg": [np.inf, 0.1, 0.0005]}
        ).assign(mean_cost=30.0),
        **_network(pairs, names, stranded),
    )
    return dataclasses.replace(assignment, **fields)


def saved_study(root, runs, title="A study", notes=()):
    """Write assignments, given by (scenario, level), as a study, and read it back."""
    for run, assignment in runs.items():
        write_assignment(assignment, root / run_folder(*run))
    scenarios, levels = (list(dict.fromkeys(keys)) for keys in zip(*runs, strict=True))
    comparisons = Study(title, notes, scenarios, levels, runs).comparisons
    figures = [
        ComparisonRecord(ComparisonSummary.model_validate(c, from_attributes=True), standing(c)) for c in comparisons
    ]
    write_study(root, title, notes, scenarios, levels, figures)
    return read_results(root)


def _od(pairs, stranded, ends):
    """Three quarters of each cost is riding, and the rest is arriving early."""
    rows = ((*pair, riders, stranded.get(pair, 0), cost if riders else None) for pair, (riders, cost) in pairs.items())
    od = table(rows, **ends, riders="float64", stranded="float64", mean_cost="float64")
    shares = dict.fromkeys(COST_PARTS, 0.0) | {"riding": 0.75, "early": 0.25}
    od = od.assign(**{f"cost_{part}": od.mean_cost * share for part, share in shares.items()})
    minutes = {f"{part}_min": od[f"cost_{part}"] for part in COST_PARTS[:5]}
    return od.assign(**minutes | {"early_min": od.cost_early / 0.56}, transfers=od.cost_transfers).assign(
        fare=od.cost_fare,
        walking_min=od.cost_walking,
        riders_left_behind=od.stranded,
        riders_walking=0.0,
        gap_per_rider=0.01,
        srg=0.0005,
    )


def _class_third(rows):
    return rows[list(dict.fromkeys(["origin", "destination", "class", "riders", "mean_cost", *rows]))]


def _network(pairs, names, stranded):
    order = list(names)
    points = {key: shapely.Point(10 + 0.02 * i, 50 + 0.004 * i * i) for i, key in enumerate(order)}

    def total(flows, end, keys):
        return float(sum(riders for pair, riders in flows.items() if pair[end] in keys))

    flows = {pair: riders for pair, (riders, _) in pairs.items()}
    hops = pd.DataFrame(
        {
            "trip_id": "007",
            "line": "L",
            "from_station": start,
            "to_station": end,
            "departure": f"08:{i:02d}:00",
            "riders": total(flows, 0, order[: i + 1]) - total(flows, 1, order[: i + 1]),
            "capacity": 500.0,
            "boarded": total(flows, 0, [start]),
            "left_behind": total(stranded, 0, [start]),
            "alighted": total(flows, 1, [end]),
            "departure_s": 28800 + 60 * i,
            "arrival_s": 28860 + 60 * i,
            "direction": 0,
            "train": 0,
            "day": 0,
            "seats": np.nan,
            "background": 0.0,
            "waiting_rider_min": 0.0,
        }
        for i, (start, end) in enumerate(itertools.pairwise(order))
    )
    links = hops[["line", "from_station", "to_station", "riders", "capacity", "left_behind"]]
    links = links.assign(trains=1, peak_load=hops.riders / 500, length_m=1500.0)
    lines = [shapely.LineString([points[start], points[end]]) for start, end in itertools.pairwise(order)]
    station_totals = pd.DataFrame(
        {
            "station": key,
            "name": name,
            "boarded": total(flows, 0, [key]),
            "alighted": total(flows, 1, [key]),
            "left_behind": total(stranded, 0, [key]),
            "waiting_rider_min": 0.0,
        }
        for key, name in names.items()
    )
    return {
        "loads": hops,
        "rides": table(
            (
                (route, 1, order.index(o), order.index(d) - 1, 0, riders)
                for route, ((o, d), riders) in enumerate(flows.items())
                if riders and o in order and d in order and order.index(o) < order.index(d)
            ),
            **dict.fromkeys(["route", "leg", "first_hop", "last_hop", "missed"], "int32"),
            riders="float64",
        ),
        "links": gpd.GeoDataFrame(links, geometry=lines, crs=4326),
        "places": gpd.GeoDataFrame(station_totals, geometry=list(points.values()), crs=4326),
    }
