"""The experiments on Hong Kong's network: its extension, and a choice of routes."""

import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from gtfs_dtue.appraisal.comparison import Comparison, compare
from gtfs_dtue.assignment.pipeline import build_assignment_problem
from gtfs_dtue.experiments.cases import METHODS, ExampleStudy, Overrides, run_all, summarise_run
from gtfs_dtue.experiments.parts import GAPS, Part
from gtfs_dtue.files.result_tables import write_table
from gtfs_dtue.report.colors import scenario_color
from gtfs_dtue.report.heat_map import heat_plot
from gtfs_dtue.report.plot import grouped_bars
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.results.congestion import congestion
from gtfs_dtue.routing.route_set import route_table
from gtfs_dtue.utils import formatting
from gtfs_dtue.utils.clock import format_clock, parse_span

Runs = Mapping[tuple[str, float, str], Assignment]  # by method, demand level and scenario

_METHODS = ("adagdd", "auto")
_ONE_ROUTE = {"routes.max": 1}
_MANY_ROUTES = {"routes.max": 10}
_PAIR = ["origin", "destination"]
_ORIGINS = ("SHT", "CSW", "CHH", "CKT")
_PEAK_S = parse_span("05:50-10:10")

# From the paper: the saving at each demand level, the pairs that get a second route, and those whose cost rises.
_PUBLISHED = {0.6: 0.4545, 1.0: 0.4943, 1.65: 0.2925}
_TWO_ROUTES = [("SHT", "CEN"), ("SHT", "WHA"), ("CHH", "QUB"), ("CKT", "QUB"), ("CKT", "CEN"), ("CKT", "WHA")]
_DEARER_AFTER = "In the paper, cost falls for every pair but Cheung Sha Wan to Quarry Bay and to Whampoa."
_DEARER_WITH_CHOICE = (
    "In the paper, cost rises for most pairs, among them Sha Tin and Che Kung Temple to Quarry Bay and to Central, "
    "and Choi Hung to Quarry Bay and to Whampoa."
)


def extension(study: ExampleStudy) -> list[Part]:
    """The networks before and after, at each demand level, with one route a pair."""
    inputs = {
        (method, level, scenario): study.make_inputs(scenario, level, METHODS[method], _ONE_ROUTE)
        for method in _METHODS
        for level in study.plan.levels
        for scenario in study.plan.scenarios
    }
    text = "Before is the earlier network, and after has both extensions. Each pair has one route, its quickest."
    parts = _parts(run_all(inputs), ("before", "after"), text, _DEARER_AFTER)
    costs = parts[0].table
    costs.insert(len(costs.columns) - 1, "published_improvement", costs["level"].map(_PUBLISHED))
    return parts


def route_choice(study: ExampleStudy) -> list[Part]:
    """The later network with one route a pair, and with a second for the pairs that the paper marks."""
    routes = _with_second_routes(study)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "routes.csv")
        write_table(routes, path)
        scenarios: dict[str, Overrides] = {"one route": _ONE_ROUTE, "two routes": {"routes.file": path}}
        inputs = {
            (method, 1.0, scenario): study.make_inputs("after", 1.0, METHODS[method], settings)
            for method in _METHODS
            for scenario, settings in scenarios.items()
        }
    text = (
        "Both are the later network. Before, each pair has its quickest route; after, the six pairs that the paper "
        "marks have a second. The paper finds that this choice raises cost, which would be a negative saving here."
    )
    runs = run_all(inputs)
    return [
        *_parts(runs, ("one route", "two routes"), text, _DEARER_WITH_CHOICE),
        _route_part(runs),
        Part("routes", "The routes file", "The routes above, in the form that routes.file takes.", routes, shown=False),
    ]


def _with_second_routes(study: ExampleStudy) -> pd.DataFrame:
    """Each pair's quickest route, and for the marked pairs the quickest of the others with the fewest transfers."""
    inputs = (study.make_inputs("after", 1.0, settings) for settings in (_ONE_ROUTE, _MANY_ROUTES))
    first, others = (route_table(build_assignment_problem(each).routes, each.timetable) for each in inputs)
    itineraries = _describe_routes(others).join(
        _describe_routes(first).set_index(_PAIR)["way"].rename("quickest"), on=_PAIR
    )
    itineraries = itineraries[
        pd.MultiIndex.from_frame(itineraries[_PAIR]).isin(_TWO_ROUTES) & (itineraries["way"] != itineraries["quickest"])
    ]
    chosen = itineraries.sort_values("legs", kind="stable").drop_duplicates(_PAIR).index
    second = others[others["route"].isin(chosen)]
    routes = pd.concat([first, second.assign(route=second["route"] + len(first))])
    routes = routes.sort_values([*_PAIR, "route", "leg"], ignore_index=True)
    return routes.assign(route=routes["route"].factorize()[0] + 1)


def _describe_routes(routes: pd.DataFrame) -> pd.DataFrame:
    """By route: its pair, its number of `legs`, and its `way` in words."""
    by_route = routes.assign(way=routes["lines"] + " to " + routes["alight"]).groupby("route")
    return by_route[_PAIR].first().assign(legs=by_route.size(), way=by_route["way"].agg(", ".join))


def _route_part(runs: Runs) -> Part:
    tables = []
    for method in _METHODS:
        run = runs[method, 1.0, "two routes"]
        itineraries = _describe_routes(run.routes).assign(
            method=method, riders=run.choices.groupby("route")["riders"].sum()
        )
        itineraries = itineraries[itineraries.duplicated(_PAIR, keep=False)].fillna({"riders": 0.0})
        named = itineraries.assign(**{end: itineraries[end].map(run.station_names) for end in _PAIR})
        tables.append(named[["method", *_PAIR, "way", "riders"]])
    text = (
        "The paper does not list its routes, and says only that a pair's two need about as many changes. The second "
        "here is the quickest of the other enumerated routes with the fewest changes."
    )
    return Part("route_riders", "Riders by route", text, pd.concat(tables))


def _parts(runs: Runs, scenarios: tuple[str, str], text: str, published_pairs: str) -> list[Part]:
    """What both experiments show of two scenarios."""
    compared = {
        (method, level): compare(run, runs[method, level, scenarios[1]], names=scenarios)
        for (method, level, scenario), run in runs.items()
        if scenario == scenarios[0]
    }
    colors = {scenario: scenario_color(scenarios, scenario) for scenario in scenarios}
    rows = ({"method": key[0], "level": key[1], "design": key[2], **summarise_run(run)} for key, run in runs.items())
    return [
        _cost_part(compared, colors, text),
        _pair_part({method: compared[method, 1.0] for method in _METHODS}, colors, published_pairs),
        _congestion_part(runs),
        Part("runs", "How close each run came", GAPS, pd.DataFrame(rows)),
    ]


def _cost_part(compared: Mapping[tuple[str, float], Comparison], colors: dict[str, str], text: str) -> Part:
    costs = pd.DataFrame(
        {
            "method": method,
            "level": level,
            "system_cost_before": (each.cost_before or 0) * each.riders_compared,
            "system_cost_after": (each.cost_after or 0) * each.riders_compared,
            "improvement": each.improvement,
            "conclusive": each.conclusive,
        }
        for (method, level), each in compared.items()
    )
    millions = costs[["system_cost_before", "system_cost_after"]].set_axis(list(colors), axis="columns") / 1e6
    millions.index = [f"{formatting.level(level)}%" for level in costs["level"]]
    most = millions.max(axis=None)
    measure = "System cost, in millions"
    plots = [
        grouped_bars(method, millions[(costs["method"] == method).to_numpy()], colors, measure, formatting.cost, most)
        for method in _METHODS
    ]
    text += (
        " System cost is the total over the riders whom both serve. A difference is conclusive where neither the "
        "solver's error nor another equilibrium is likely to explain it."
    )
    return Part("costs", "System cost", text, costs, plots=plots)


def _pair_part(compared: Mapping[str, Comparison], colors: dict[str, str], published: str) -> Part:
    pairs = pd.concat({method: each.pairs for method, each in compared.items()}, names=["method"]).reset_index("method")
    pairs = pd.DataFrame(
        {
            "method": pairs["method"],
            "pair": pairs["origin_name"] + " to " + pairs["destination_name"],
            "riders": pairs["riders_compared"],
            "cost_before": pairs["cost_before"],
            "cost_after": pairs["cost_after"],
            "improvement": 1 - pairs["cost_after"] / pairs["cost_before"].where(pairs["cost_before"] > 0),
        }
    )
    costs = pairs.set_index(["method", "pair"])[["cost_before", "cost_after"]].set_axis(list(colors), axis="columns")
    most = costs.max(axis=None)
    plots = [grouped_bars(method, costs.loc[method], colors, "Mean cost", formatting.cost, most) for method in compared]
    text = f"A rider's mean cost, at 100% of demand. {published}"
    return Part("pairs", "Cost by pair", text, pairs, plots=plots)


def _congestion_part(runs: Runs) -> Part:
    slots = {key: congestion(run.loads, _ORIGINS, _PEAK_S) for key, run in runs.items()}
    plots = [
        replace(
            heat_plot(slots[method, level, scenario], run.station_names),
            run=f"{method}, {formatting.level(level)}% of demand, {scenario}",
        )
        for (method, level, scenario), run in runs.items()
    ]
    table = pd.concat(slots, names=["method", "level", "design", None]).reset_index(level=[0, 1, 2])
    table = table.assign(start_s=table["start_s"].map(format_clock)).rename(columns={"start_s": "slot"})
    text = (
        "Each cell is demand over available room, for the trains that leave the station in that slot in its most "
        "congested direction. Demand is the riders waiting for each train, so one who is left behind counts again at "
        "the next. Room is a train's capacity less the riders who stay aboard. At 2, two riders want each free place."
    )
    return Part("congestion", "Congestion at the origins", text, table, shown=False, plots=plots)
