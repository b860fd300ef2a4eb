"""Applying edits to a timetable, in order."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gtfs_dtue.errors import InputError, format_list, nearest
from gtfs_dtue.network.edits import building, running, service
from gtfs_dtue.network.edits.draft import Draft
from gtfs_dtue.network.timetable import Timetable
from gtfs_dtue.settings.edits import Edit
from gtfs_dtue.utils.earth import in_space

# Each changes the draft, and says in words what it did.
_MAX_DISTANCE_M = 300_000
_ACTIONS: dict[str, Callable[[Draft, Any], str]] = {
    action.__name__: action
    for action in (
        service.set_headway,
        service.shift_trains,
        service.add_trains,
        service.remove_trains,
        service.remove_line,
        service.set_capacity,
        running.change_speed,
        running.set_dwell,
        running.skip_stops,
        running.turn_short,
        running.close_station,
        running.close_section,
        building.add_line,
        building.extend_line,
        building.add_station,
        building.set_transfer,
    )
}


def apply_edits(timetable: Timetable, edits: Sequence[Edit]) -> Timetable:
    """The timetable after the edits, with each in words in its `edits`."""
    if not edits:
        return timetable
    draft = Draft(timetable)
    descriptions = []
    for number, edit in enumerate(edits, 1):
        try:
            descriptions.append(_apply_edit(draft, edit))
        except InputError as error:
            raise InputError(f"Edit {number} ({edit.action}): {error}") from None
    return draft.to_timetable(descriptions)


def _check_new_stations(draft: Draft, known: list[str]) -> str:
    """Words on new stations that may be slips for known ones. One far from all the others is an error."""
    if not (new := list(draft.stations)[len(known) :]):
        return ""
    points = in_space(*(np.array([row[axis] for row in draft.stations.values()], float) for axis in ("lat", "lon")))
    warnings = ""
    names = [draft.name(station) for station in known]
    for index, station in enumerate(new, len(known)):
        away_m = np.linalg.norm(points[: len(known)] - points[index], axis=1)
        if (nearest_m := np.fmin.reduce(away_m)) > _MAX_DISTANCE_M:
            raise InputError(
                f"{draft.name(station)} is {nearest_m / 1000:,.0f} km from the nearest station. "
                "Check its lat and lon, which may be swapped."
            )
        if similar := nearest(draft.name(station), names, likeness=0.88):
            warnings += f" {draft.name(station)} is taken as a new station, not as {similar}."
    return warnings


def _apply_edit(draft: Draft, edit: Edit) -> str:
    old_trips = {trip.trip_id: trip for trip in draft.trips}
    old_rules = list(draft.rules)
    served = draft.served()
    known = list(draft.stations)
    description = _ACTIONS[edit.action](draft, edit) + _check_new_stations(draft, known)
    draft.clean_up()
    if old_trips == {trip.trip_id: trip for trip in draft.trips} and old_rules == draft.rules:
        raise InputError("it changes nothing, because the timetable is like that already. Correct or remove it.")
    if unlinked := sum(bool(trip.next_link) for trip in old_trips.values()) - sum(
        bool(trip.next_link) for trip in draft.trips
    ):
        description += f" Trips that no longer run through as another: {unlinked:,}."
    if unserved := served - draft.served():
        description += f" No train now calls at {format_list(sorted(map(draft.name, unserved)), 12)}."
    return re.sub(r"\.\.(?= |$)", ".", description)  # a name may end a sentence with its own full stop
