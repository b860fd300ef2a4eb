"""One assignment's inputs, checked against each other before any long work."""

from dataclasses import dataclass

import pandas as pd

from gtfs_dtue.assignment.policies import Policies, resolve_policies
from gtfs_dtue.assignment.riders import class_rows
from gtfs_dtue.demand.groups import match
from gtfs_dtue.demand.matching import unserved_stop_notes
from gtfs_dtue.demand.rounding import round_rows
from gtfs_dtue.demand.table import Demand
from gtfs_dtue.errors import InputError
from gtfs_dtue.files.identity import identify
from gtfs_dtue.network.capacity import finalise_capacity, with_capacity
from gtfs_dtue.network.edits.apply import apply_edits
from gtfs_dtue.network.hops import build_network
from gtfs_dtue.network.timetable import Timetable
from gtfs_dtue.routing.given_routes import read_route_file, read_routes
from gtfs_dtue.routing.route_set import RouteSet
from gtfs_dtue.settings import Settings
from gtfs_dtue.settings.edits import AddLine, Edit


@dataclass(frozen=True, eq=False)
class AssignmentInputs:
    """Everything that one assignment needs."""

    timetable: Timetable
    settings: Settings
    rows: pd.DataFrame
    """The demand inside the window, scaled and matched to the timetable's stations: see `Riders`."""
    policies: Policies
    base: "AssignmentInputs | None"
    """For a table by entry time, the scenario whose journey times set desired arrival times, if not this one."""
    input_files: dict[str, dict[str, str]]
    """The `name` and `sha256` of each file, by its role."""
    notes: tuple[str, ...]
    routes: RouteSet | None
    """The user's own routes, where they replace enumerated ones."""


def edited(timetable: Timetable, settings: Settings) -> Timetable:
    """Give the timetable its capacities, which may still have gaps, and then its edits. Neither is applied twice."""
    if "capacity" not in timetable.trips:
        timetable = with_capacity(timetable, settings)
    if timetable.edits:
        return timetable
    return apply_edits(timetable, [_with_default_capacity(edit, settings) for edit in settings.edits])


def _with_default_capacity(edit: Edit, settings: Settings) -> Edit:
    """A new line takes the default capacity, unless its mode may have another."""
    if not isinstance(edit, AddLine) or edit.capacity or settings.vehicles.modes or settings.vehicles.file:
        return edit
    seats = settings.seats if edit.seats is None else edit.seats
    return edit.model_copy(update={"capacity": settings.capacity, "seats": seats})


def prepare_inputs(
    timetable: Timetable, demand: Demand, settings: Settings, base: AssignmentInputs | None = None
) -> AssignmentInputs:
    """Check that the inputs fit together. Raises `InputError` for anything that the user must put right."""
    timetable = finalise_capacity(edited(timetable, settings))
    rows, growth_notes, demand_files = class_rows(demand, timetable, settings)
    rows, rounding_notes = round_rows(rows, settings.solver.seed) if settings.solver.whole_riders else (rows, [])
    if rows.empty:
        raise InputError(f"{demand.name} has under half a rider, so none is whole. Turn solver.whole_riders off.")
    matched = match(rows, timetable.aliases, timetable.stations, settings.demand, demand.name, timetable.name)
    hints = [
        f"The label {label!r} matches no station. If it means {close!r}, say so in a station map (--stations)."
        for label, close in zip(matched.unknown["label"], matched.unknown["nearest"], strict=True)
        if close
    ]
    hints += unserved_stop_notes(matched.unknown["label"], settings.demand.stations)
    by_entry = rows["by_entry"].any()
    input_files = {"feed": identify(timetable), "demand": identify(demand), **timetable.inputs, **demand_files}
    if by_entry:
        input_files["journey_times"] = identify(base.timetable if base else timetable)
    notes = (*timetable.notes, *demand.notes, *growth_notes, *rounding_notes, *hints)
    routes = None
    if settings.routes.file:
        table = read_route_file(settings.routes.file)
        routes = read_routes(table, timetable, build_network(timetable))
        input_files["routes"] = identify(table)
        notes = (*notes, *table.notes)
    return AssignmentInputs(
        timetable,
        settings,
        matched.rows,
        resolve_policies(timetable, settings),
        base if by_entry else None,
        input_files,
        notes,
        routes,
    )
