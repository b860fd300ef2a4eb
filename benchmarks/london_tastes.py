"""Would a spread of tastes between routes fit London's counts better? It is no setting, because it does not.

Each group of riders gets one of a few draws of path-size logit's errors, as a cost on each route, and the equilibrium
is solved again. The timetable is a reconstruction.
"""

import numpy as np
import pandas as pd
from scipy import sparse

import gtfs_dtue
from benchmarks import london
from benchmarks.measure import data, heading, row
from gtfs_dtue.assignment.inputs import prepare_inputs
from gtfs_dtue.assignment.pipeline import reopen
from gtfs_dtue.engine.problem import FARE_RULE, ROUTE_FARE, Fares, Problem
from gtfs_dtue.solvers.solve import solve
from gtfs_dtue.utils.clock import parse_span
from gtfs_dtue.utils.compiled import NEVER, Array, rows
from gtfs_dtue.utils.spans import spread
from gtfs_dtue.validation.result import SITE_COLUMNS, site_scores

DRAWS = 16
KEPT_BACK = ["Jubilee", "Waterloo & City"]


def route_links(problem: Problem, link: Array) -> sparse.csr_array:
    """By route and link: 1 where the middle train of one of its legs runs there. `link` is by hop."""
    route, step = np.arange(len(problem.routes)), problem.routes["step"]
    found = []
    while len(route):
        legs = problem.steps[step]
        start = problem.trains.queue_start
        slots = problem.trains.slots[(start[legs["queue"]] + start[legs["queue"] + 1] - 1) // 2]
        leg, hop = spread(slots["hop"], problem.trains.ridden[legs["ridden_start"] + slots["departure_kind"]] + 1)
        found.append([route[leg], link[hop]])
        route, step = route[legs["next"] >= 0], legs["next"][legs["next"] >= 0]
    route, used = np.concatenate(found, axis=1)
    return sparse.csr_array((np.ones(len(route)), (route, used))).sign()


def with_tastes(problem: Problem, path_size: Array, scale: float) -> Problem:
    """The problem with a class for each draw, whose tastes stand in the place of fares."""
    random = np.random.default_rng(0)
    count = len(path_size)
    tastes = scale * (-random.gumbel(size=(count, DRAWS)) - np.log(path_size)[:, None])
    rules = rows(
        FARE_RULE, tastes.size, to_s=NEVER, amount=tastes.ravel(), classes=np.tile(1 << np.arange(DRAWS), count)
    )
    groups = problem.groups.copy()
    groups["rider_class"] = random.integers(DRAWS, size=len(groups))
    groups["lowest_fare"] = np.minimum.reduceat(tastes, problem.route_start[:-1])[
        problem.group_pair(), groups["rider_class"]
    ]
    fares = Fares(rows(ROUTE_FARE, count, tariff=np.arange(count)), np.arange(count + 1, dtype=np.int32) * DRAWS, rules)
    return problem._replace(groups=groups, weights=np.repeat(problem.weights, DRAWS), fares=fares)


def main() -> None:
    """Count the links that no choice of routes could put right, and score each spread."""
    run = london.solve(london.fitted() | {"solver.gap": 0.01})
    demand = gtfs_dtue.read_demand(data("london/od_morning.csv"), settings=run.settings)
    inputs = prepare_inputs(gtfs_dtue.read_feed(data("london/feed_reconstructed.zip")), demand, run.settings)
    _, _, model, flows = reopen(inputs, run, None)
    problem = model.problem
    totals = run.validations["links"].totals
    ends = ["from_station", "to_station"]
    link, links = pd.factorize(pd.MultiIndex.from_frame(run.loads[ends]))
    uses = route_links(problem, link)
    pair = np.repeat(np.arange(len(problem.route_start) - 1), np.diff(problem.route_start))
    sharing = sparse.csr_array((np.ones(len(pair)), (pair, np.arange(len(pair))))) @ uses  # by pair and link: routes

    riders = np.bincount(flows.route, flows.riders, len(pair))
    of_pair = np.bincount(pair, riders)
    least = of_pair @ (sharing / np.bincount(pair)[:, None] > 1 - 1e-9)
    at = links.get_indexer(pd.MultiIndex.from_frame(totals[ends]))
    low, high = (
        totals["modelled"] * (each / np.maximum(riders @ uses, 1e-9))[at] for each in (least, of_pair @ sharing.sign())
    )
    is_shared = run.loads.groupby(link)["line"].nunique().to_numpy()[at] > 1
    misses = (totals["modelled"] - totals["observed"]).abs() > 0.25 * totals["observed"]
    is_fixed = ~is_shared & ((high < 0.75 * totals["observed"]) | (low > 1.25 * totals["observed"]))
    heading("Links", "Out by over 25%", "Of those, shared with another line", "Out whichever routes riders take")
    row(len(totals), misses.sum(), (misses & is_shared).sum(), (misses & is_fixed).sum())

    run_s = (run.loads["arrival_s"] - run.loads["departure_s"]).groupby(link).mean().to_numpy()
    path_size = (uses * sharing.power(-1)[pair]) @ run_s / (uses @ run_s)
    keys = list(SITE_COLUMNS["links"])
    counted = run.loads[keys][run.loads["departure_s"].between(*parse_span(london.WINDOW), "left")]
    print()
    heading("Spread, in minutes of riding", "Error", "Links within 25%", "Error on the lines kept back")
    for scale in (0, 2, 4, 8):
        loads = solve(with_tastes(problem, path_size, scale), run.settings.solver).loads["riders"]
        tasted = counted.assign(tasted=loads[counted.index]).groupby(keys, as_index=False).sum()
        scored = totals.merge(tasted, how="left").fillna({"tasted": 0.0})
        kept = site_scores(scored[scored["line"].isin(KEPT_BACK)], "tasted")["error_of_totals"]
        row(scale, *(f"{each:.1%}" for each in (*site_scores(scored, "tasted").values(), kept)))
