"""From a solution's arrays to an assignment's tables."""

import numpy as np
import pandas as pd

from gtfs_dtue.assignment.inputs import AssignmentInputs
from gtfs_dtue.assignment.load_tables import link_table, load_table, place_table, ride_table
from gtfs_dtue.assignment.od_tables import class_column, end_columns, od_tables
from gtfs_dtue.assignment.problem import AssignmentProblem
from gtfs_dtue.engine.model import State, regret
from gtfs_dtue.results.assignment import CAUSES, Assignment
from gtfs_dtue.routing.route_set import route_table
from gtfs_dtue.solvers.solve import Solution
from gtfs_dtue.utils.compiled import Array
from gtfs_dtue.version import __version__


def make_assignment(job: AssignmentInputs, stated: AssignmentProblem, solution: Solution) -> Assignment:
    """Put the solution in the user's terms."""
    timetable, state = job.timetable, solution.state
    (od, by_class), demand = od_tables(job, stated, solution), _matched_table(job)
    loads = load_table(timetable, stated, solution, job.policies.background)
    unassigned = _unassigned_table(demand, stated.cause, od)
    riders, stop_station = float(od["riders"].sum()), timetable.stations.take(timetable.stops["station"])
    return Assignment(
        date=timetable.date,
        date_reason=timetable.date_reason,
        riders_read=float(job.rows["riders"].sum()),
        riders_assigned=riders,
        unassigned={cause: float(unassigned["riders"][unassigned["cause"] == cause].sum()) for cause in CAUSES},
        mean_cost=float((od["riders"] * od["mean_cost"]).sum() / riders) if riders else None,
        srg=state.srg,
        srg_paper=solution.srg_paper,
        gap_per_rider=state.gap / state.riders if state.riders else 0.0,
        regret=_regret(state),
        converged=solution.converged,
        iterations=len(solution.record) - 1,
        stopped=solution.stopped,
        settings=job.settings,
        inputs=job.inputs,
        notes=(*job.notes, *stated.notes),
        edits=job.timetable.edits,
        version=__version__,
        stations=pd.DataFrame(
            {
                "stop_id": timetable.stops["stop_id"].array,
                "station": stop_station["station"].array,
                "name": stop_station["name"].array,
            }
        ),
        lines=timetable.lines[["line", "name", "color"]],
        routes=route_table(stated.routes, timetable),
        choices=_choice_table(job, stated, solution),
        loads=loads,
        rides=ride_table(stated, solution.rides),
        od=od,
        od_by_class=by_class,
        matched_demand=demand.groupby(list(demand.columns.drop("riders")), as_index=False)["riders"].sum()[
            demand.columns
        ],
        unassigned_riders=unassigned,
        convergence=pd.DataFrame(solution.record),
        links=link_table(timetable, stated, loads),
        places=place_table(timetable, stated, loads),
    )


def _regret(state: State) -> dict[str, float]:
    excess, riders = regret(state), state.flows.riders
    if not len(riders):
        return {"mean": 0.0, "p95": 0.0, "max": 0.0}
    p95 = np.quantile(excess, 0.95, weights=riders, method="inverted_cdf")
    return {"mean": state.gap / state.riders, "p95": float(p95), "max": float(excess.max())}


def _choice_table(job: AssignmentInputs, stated: AssignmentProblem, solution: Solution) -> pd.DataFrame:
    flows, group = solution.state.flows, solution.state.flows.group()
    order = np.lexsort((flows.slot, flows.route, group))
    route, groups = flows.route[order], stated.problem.groups
    lowest_cost = groups["lowest_fare"] * stated.problem.weights["money"][groups["rider_class"]]
    return pd.DataFrame(
        {
            **end_columns(job, stated.routes.origin[route], stated.routes.destination[route]),
            "arrive_by_s": groups["arrive_by_s"][group].astype(np.int64),
            "route": route.astype(np.int64) + 1,
            "departure_s": stated.problem.trains.slots["departure_s"][flows.slot[order]].astype(np.int64),
            "riders": flows.riders[order],
            "cost": solution.state.prices.cost[order] + lowest_cost[group],
            "regret": regret(solution.state)[order],
            **class_column(job, groups["rider_class"][group]),
        }
    )


def _matched_table(job: AssignmentInputs) -> pd.DataFrame:
    rows = job.rows
    return pd.DataFrame(
        {
            "origin_label": rows["origin"].array,
            "destination_label": rows["destination"].array,
            **end_columns(job, rows["origin_row"].to_numpy(), rows["destination_row"].to_numpy()),
            "riders": rows["riders"].to_numpy(),
            **class_column(job, rows["rider_class"].to_numpy()),
        }
    )


def _unassigned_table(demand: pd.DataFrame, cause: Array, od: pd.DataFrame) -> pd.DataFrame:
    named = {end: demand[end].where(demand[end] != "", demand[f"{end}_label"]) for end in ("origin", "destination")}
    set_aside = pd.DataFrame({**named, "riders": demand["riders"], "cause": pd.array(cause, dtype="str")})[cause != ""]
    stranded = od.assign(riders=od["stranded"], cause="stranded")[od["stranded"] > 0]
    table = pd.concat([set_aside, stranded[set_aside.columns]]).astype({"cause": "str"})
    return table.groupby(["cause", "origin", "destination"], as_index=False)["riders"].sum()[set_aside.columns]
