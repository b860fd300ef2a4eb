"""From a solution's arrays to an assignment's tables."""

import numpy as np
import pandas as pd

from gtfs_dtue.assignment.equilibrium import Equilibrium
from gtfs_dtue.assignment.inputs import AssignmentInputs, problem_checksum
from gtfs_dtue.assignment.load_tables import link_table, load_table, ride_table, station_table
from gtfs_dtue.assignment.od_tables import class_column, end_columns, od_tables
from gtfs_dtue.assignment.problem import AssignmentProblem
from gtfs_dtue.assignment.route_ends import route_ends
from gtfs_dtue.assignment.snapshot import Snapshot, hop_states, pack
from gtfs_dtue.assignment.walkers import take_off_footway
from gtfs_dtue.engine.model import State, regret
from gtfs_dtue.network.gtfs.labels import mode_names
from gtfs_dtue.results.assignment import CAUSES, Assignment, no_catchments, no_journey_times
from gtfs_dtue.routing.route_set import route_table
from gtfs_dtue.solvers.solve import Solution
from gtfs_dtue.utils.compiled import Array
from gtfs_dtue.utils.progress import report_progress
from gtfs_dtue.version import __version__


def make_assignment(inputs: AssignmentInputs, equilibrium: Equilibrium, rounds: int | None) -> Assignment:
    """Build the `Assignment`, with the solution's arrays as tables of stations, lines and times."""
    report_progress("Making the tables")
    assignment_problem = equilibrium.assignment_problem._replace(problem=equilibrium.solution.problem)
    assignment_problem, solution = take_off_footway(assignment_problem, equilibrium.solution)
    timetable = inputs.timetable
    state = solution.state
    od, by_class = od_tables(inputs, assignment_problem, solution)
    demand = _matched_table(inputs)
    places = assignment_problem.area.places
    loads = load_table(timetable, assignment_problem, solution, inputs.policies.background)
    if equilibrium.shadow_prices is not None:
        loads["shadow_price"] = equilibrium.shadow_prices.round(9)
    unassigned = _unassigned_table(demand, assignment_problem, od)
    choices = _choice_table(inputs, assignment_problem, solution)
    states = hop_states(assignment_problem.network, solution.problem, solution.loads, solution.boarding_cutoffs)
    riders = float(od["riders"].sum())
    stop_station = timetable.stations.take(timetable.stops["station"])
    return Assignment(
        date=timetable.date,
        date_reason=timetable.date_reason,
        riders_read=float(inputs.rows["riders"].sum()),
        riders_assigned=riders,
        unassigned={cause: float(unassigned["riders"][unassigned["cause"] == cause].sum()) for cause in CAUSES},
        mean_cost=float((od["riders"] * od["mean_cost"]).sum() / riders) if riders else None,
        srg=state.srg,
        srg_paper=solution.srg_paper,
        srg_all_routes=equilibrium.srg_all_routes,
        margins=equilibrium.margins._asdict(),
        optimum=equilibrium.optimum,
        rounds=rounds,
        checksum=problem_checksum(inputs),
        journey_times=_journey_table(inputs, assignment_problem.journey_s),
        gap_per_rider=state.gap / state.riders if state.riders else 0.0,
        regret=_regret(state),
        converged=solution.converged,
        iterations=len(solution.history) - 1,
        stopped=solution.stopped,
        settings=inputs.settings,
        inputs=inputs.input_files,
        notes=(*inputs.notes, *assignment_problem.notes),
        edits=inputs.timetable.edits,
        version=__version__,
        stations=pd.DataFrame(
            {
                "stop_id": timetable.stops["stop_id"].array,
                "station": stop_station["station"].array,
                "name": stop_station["name"].array,
            }
        ),
        lines=timetable.lines[["line", "name", "color"]].assign(mode=mode_names(timetable.lines["route_type"])),
        routes=route_table(assignment_problem.routes, timetable, places),
        choices=choices,
        loads=loads,
        rides=ride_table(assignment_problem, solution.rides),
        od=od,
        od_by_class=by_class,
        matched_demand=_by_label(demand, assignment_problem.induced),
        unassigned_riders=unassigned,
        convergence=pd.DataFrame(solution.history),
        links=link_table(timetable, assignment_problem, loads),
        places=station_table(timetable, assignment_problem, loads),
        catchments=_catchment_table(inputs, assignment_problem, solution),
        zones=inputs.zones,
        _snapshot=pack(Snapshot(timetable, inputs.places, states)),
    )


def _regret(state: State) -> dict[str, float]:
    excess = regret(state)
    riders = state.flows.riders
    if not len(riders):
        return {"mean": 0.0, "p95": 0.0, "max": 0.0}
    p95 = np.quantile(excess, 0.95, weights=riders, method="inverted_cdf")
    return {"mean": state.gap / state.riders, "p95": float(p95), "max": float(excess.max())}


def _choice_table(inputs: AssignmentInputs, assignment_problem: AssignmentProblem, solution: Solution) -> pd.DataFrame:
    flows = solution.state.flows
    group = solution.state.flows.group()
    order = np.lexsort((flows.slot, flows.route, group))
    route = flows.route[order]
    groups = assignment_problem.problem.groups
    lowest_cost = groups["lowest_fare"] * assignment_problem.problem.weights["money"][groups["rider_class"]]
    places = assignment_problem.area.places
    ends = assignment_problem.routes.origin[route], assignment_problem.routes.destination[route]
    riding = pd.DataFrame(
        {
            **end_columns(places, *ends),
            "arrive_by_s": groups["arrive_by_s"][group].astype(np.int64),
            "route": route.astype(np.int64) + 1,
            "departure_s": assignment_problem.problem.trains.slots["departure_s"][flows.slot[order]].astype(np.int64),
            "riders": flows.riders[order],
            "cost": solution.state.costs.cost[order] + lowest_cost[group],
            "regret": regret(solution.state)[order],
            **class_column(inputs, groups["rider_class"][group]),
            "width_s": solution.width_s[group].round().astype(np.int64),
            **places.point_columns(*ends),
        }
    )
    walkers = assignment_problem.walkers
    if walkers.empty:
        return riding
    ends = walkers["origin_row"].to_numpy(), walkers["destination_row"].to_numpy()
    arrive_by_s = walkers["arrive_by_s"] + walkers["period_s"] // 2
    walking = walkers.assign(
        **end_columns(places, *ends),
        **places.point_columns(*ends),
        **class_column(inputs, walkers["rider_class"].to_numpy()),
        arrive_by_s=arrive_by_s,
        route=0,
        departure_s=arrive_by_s - walkers["walk_s"],
        regret=0.0,
        width_s=walkers["period_s"],
    )
    return pd.concat([riding, walking[riding.columns].astype(riding.dtypes)], ignore_index=True)


def _catchment_table(
    inputs: AssignmentInputs, assignment_problem: AssignmentProblem, solution: Solution
) -> pd.DataFrame:
    """A row for each point at which riders start or end: how many they are, and how their walk changed."""
    places = assignment_problem.area.places
    if not places.has_points:
        return no_catchments()
    routes = assignment_problem.routes
    flows = solution.state.flows
    riders = np.bincount(flows.route, flows.riders, len(routes.origin))
    walkers = assignment_problem.walkers
    parts = [
        pd.DataFrame(
            {"place": end.place, "riders": riders, "moved": riders * end.has_moved, "walk_s": riders * end.access_s}
        )
        for end in route_ends(routes, assignment_problem.network, places, inputs.settings)
    ]
    is_point = places.table["point"].to_numpy() > 0
    points_of_walk = is_point[walkers["origin_row"]].astype(int) + is_point[walkers["destination_row"]]
    for end in ("origin_row", "destination_row"):
        on_foot = {"riders": walkers["riders"], "moved": walkers["riders"], "place": walkers[end]}
        parts.append(pd.DataFrame(on_foot | {"walk_s": walkers["riders"] * walkers["walk_s"] / points_of_walk}))
    table = places.table[is_point].join(pd.concat(parts).groupby("place").sum(), how="inner").query("riders > 0")
    table = table.assign(station=table["id"], walking_min=table["walk_s"] / table["riders"] / 60)
    return table[no_catchments().columns].astype(no_catchments().dtypes).reset_index(drop=True)


def _by_label(demand: pd.DataFrame, induced: pd.Series | None) -> pd.DataFrame:
    """Total the rows of demand by labels and class. Labels of one pair share the riders that its cost has induced."""
    table = demand.groupby(list(demand.columns.drop("riders")), as_index=False)["riders"].sum()[demand.columns]
    if induced is None:
        return table
    share = table["riders"] / table.groupby(induced.index.names)["riders"].transform("sum")
    return table.assign(
        induced=share * induced.reindex(pd.MultiIndex.from_frame(table[induced.index.names]), fill_value=0.0).to_numpy()
    )


def _matched_table(inputs: AssignmentInputs) -> pd.DataFrame:
    rows = inputs.rows
    return pd.DataFrame(
        {
            "origin_label": rows["origin"].array,
            "destination_label": rows["destination"].array,
            **end_columns(inputs.places, rows["origin_row"].to_numpy(), rows["destination_row"].to_numpy()),
            "riders": rows["riders"].to_numpy(),
            **class_column(inputs, rows["rider_class"].to_numpy()),
        }
    )


def _journey_table(inputs: AssignmentInputs, journey_s: Array) -> pd.DataFrame:
    timed = ~np.isnan(journey_s)
    if not timed.any():
        return no_journey_times()
    rows = inputs.rows[timed]
    table = {f"{end}_label": rows[end].array for end in ("origin", "destination")}
    times = {"start_s": rows["start_s"].to_numpy(float), "journey_s": journey_s[timed]}
    return pd.DataFrame(table | times).drop_duplicates([*table, "start_s"], ignore_index=True)


def _unassigned_table(demand: pd.DataFrame, assignment_problem: AssignmentProblem, od: pd.DataFrame) -> pd.DataFrame:
    cause = assignment_problem.cause
    named = {end: demand[end].where(demand[end] != "", demand[f"{end}_label"]) for end in ("origin", "destination")}
    set_aside = pd.DataFrame({**named, "riders": demand["riders"], "cause": pd.array(cause, dtype="str")})[cause != ""]
    stranded = od.assign(riders=od["stranded"], cause="stranded")[od["stranded"] > 0]
    cut_off = assignment_problem.cut_off
    ends = end_columns(assignment_problem.area.places, *cut_off[["origin_row", "destination_row"]].to_numpy(int).T)
    cut_off = cut_off.assign(**ends, cause="no_route")
    table = pd.concat([each[set_aside.columns] for each in (set_aside, cut_off, stranded)]).astype({"cause": "str"})
    return table.groupby(["cause", "origin", "destination"], as_index=False)["riders"].sum()[set_aside.columns]
