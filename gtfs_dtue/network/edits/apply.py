"""Applying edits to a timetable, in order.

To add a kind of edit, say `split_line`:

1. In `settings/edits.py`, write a class of its keys with `action: Literal["split_line"]`, and add it to `AnyEdit`.
   Derive it from `OnTrains` to give it the keys `line`, `direction`, `towards` and `between`.
2. Write `split_line(draft, edit) -> str` in `service.py` (how many trains, and when), `running.py` (how they run),
   `building.py` (new track and stations) or `moving.py` (where they run). It changes the `Draft` in place, and returns
   a sentence that says what it did. Most edits pick trips with `select_scope` and put in changed copies with
   `Draft.replace_trips`; `service.shift_trains` is a short example. For bad input, raise `InputError` with the fix.
3. List the function in `_ACTIONS` below, which finds it by its name. The name must equal the `action`.
4. Describe it in `docs/reference/edits.md`, and add a case to `tests/network/edits/test_actions.py`.
5. Run `python tests/test_public.py`, which adds its keys to the promised surface.

This module does the rest for every edit. It puts the edit's number and action before any error, drops trips left with
fewer than two calls, refuses an edit that changes no trip, place or transfer rule, and reports stations left unserved.
"""

import re
from collections.abc import Callable
from typing import Any

from gtfs_dtue.errors import InputError, format_list, nearest
from gtfs_dtue.network.edits import building, moving, running, service
from gtfs_dtue.network.edits.draft import Draft
from gtfs_dtue.network.edits.stations import points, require_near
from gtfs_dtue.network.timetable import Timetable
from gtfs_dtue.settings import Settings
from gtfs_dtue.settings.edits import Edit

# The function for each `action`. It changes the draft in place, and returns a description of what it did.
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
        moving.move_station,
        moving.reroute,
    )
}


def apply_edits(timetable: Timetable, settings: Settings) -> Timetable:
    """Apply the settings' edits in order, and return the new timetable with a description of each in its `edits`."""
    if not settings.edits:
        return timetable
    draft = Draft(timetable, settings)
    descriptions = []
    for number, edit in enumerate(settings.edits, 1):
        try:
            descriptions.append(_apply_edit(draft, edit))
        except InputError as error:
            raise InputError(f"Edit {number} ({edit.action}): {error}") from None
    return draft.to_timetable(descriptions)


def _check_new_stations(draft: Draft, known: list[str]) -> str:
    """Check the stations that an edit has added to the `known` ones.

    Return a warning for each whose name looks like a misspelling of a known one. Raise if one is far from them all.
    """
    if not (new := list(draft.stations)[len(known) :]):
        return ""
    warnings = ""
    names = [draft.name(station) for station in known]
    known_points = points(draft, known)
    for station in new:
        require_near(draft.name(station), points(draft, [station]), known_points)
        if similar := nearest(draft.name(station), names, likeness=0.88):
            warnings += f" {draft.name(station)} is taken as a new station, not as {similar}."
    return warnings


def _apply_edit(draft: Draft, edit: Edit) -> str:
    """Apply one edit to the draft, refuse it if it changes nothing, and describe it with its side effects."""
    old_trips = {trip.trip_id: trip for trip in draft.trips}
    old_rest = list(draft.rules), list(draft.stations.items())
    served = draft.served()
    links = draft.count_links()
    known = list(draft.stations)
    description = _ACTIONS[edit.action](draft, edit) + _check_new_stations(draft, known)
    draft.clean_up()
    rest = draft.rules, list(draft.stations.items())
    if old_trips == {trip.trip_id: trip for trip in draft.trips} and old_rest == rest:
        raise InputError("it changes nothing, because the timetable is like that already. Correct or remove it.")
    if (unlinked := links - draft.count_links()) > 0:
        description += f" Trips that no longer run through as another: {unlinked:,}."
    if unserved := served - draft.served():
        vehicle = draft.vehicle(trip for trip in old_trips.values() if not unserved.isdisjoint(trip.served))
        description += f" No {vehicle.one} now calls at {format_list(sorted(map(draft.name, unserved)), 12)}."
    return re.sub(r"\.\.(?= |$)", ".", description)  # a name may end a sentence with its own full stop
