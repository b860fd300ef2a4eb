"""An assignment's riders: each class's rows of demand, and the groups that they form."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfs_dtue.demand.groups import by_entry, desired_arrivals, select
from gtfs_dtue.demand.growth import grow
from gtfs_dtue.demand.stagger import stagger
from gtfs_dtue.demand.table import Demand, read_od
from gtfs_dtue.errors import InputError
from gtfs_dtue.files.identity import identify
from gtfs_dtue.settings import Settings
from gtfs_dtue.settings.schema import by_rider_class, class_numbers
from gtfs_dtue.utils.compiled import Array
from gtfs_dtue.utils.service_day import ServiceDay

_GROUP = ["origin_row", "destination_row", "arrive_by_s", "period_s", "rider_class"]


class Riders(NamedTuple):
    """The demand rows of all classes, with the notes and input files to record in the result."""

    rows: pd.DataFrame
    """As `select` gives them, with `rider_class` (a number) and `by_entry`."""
    notes: tuple[str, ...]
    input_files: dict[str, dict[str, str]]


def class_rows(demand: Demand, aliases: pd.DataFrame, settings: Settings, day: ServiceDay) -> Riders:
    """Each class's share of the table, or its own table, inside the window and after scaling and growth."""
    shared = sum(each.share or 1.0 for each in settings.classes.values() if not each.file)
    what = "zone" if settings.zones.file else "station"
    parts = []
    notes = []
    input_files = {}
    for number, (name, each) in enumerate(by_rider_class(settings).items()):
        own = settings.classes.get(name)
        table = demand
        share = 1.0
        if own and own.file:
            table = read_od(own.file, each.demand, settings.date, day, shares_periods=True)
            input_files[f"class {name}"] = identify(table)
            notes += [f"{table.name}: {note}" for note in table.notes]
        elif own:
            share = (own.share or 1.0) / shared
        rows, growth_notes, growth_files = grow(select(table, each.demand, day), table, aliases, each.demand, what)
        parts.append(
            rows.assign(riders=rows["riders"] * share, rider_class=number, by_entry=by_entry(table, each.demand))
        )
        notes = [*notes, *growth_notes]
        input_files = input_files | growth_files
    return Riders(pd.concat(parts, ignore_index=True), tuple(dict.fromkeys(notes)), input_files)


def form_groups(
    rows: pd.DataFrame, journey_s: Array, settings: Settings, staggered: list[Array | None], day: ServiceDay
) -> tuple[pd.DataFrame, list[str]]:
    """Group riders by OD pair, desired arrival times and class. Return the groups, and notes on staggered hours.

    `journey_s` turns each row's entry time into a desired arrival time. It is 0 for a row that is not by entry time.
    """
    parts = []
    notes: list[str] = []
    for number, each in enumerate(by_rider_class(settings).values()):
        own = (rows["rider_class"] == number).to_numpy()
        parts.append(desired_arrivals(rows[own], each.demand, journey_s[own], day).assign(rider_class=number))
    if len(parts) == 1 and not settings.stagger:
        return parts[0], notes
    groups = pd.concat(parts, ignore_index=True)
    for number, (entry, destinations) in enumerate(zip(settings.stagger, staggered, strict=True), 1):
        picked = groups["rider_class"].isin(class_numbers(settings, entry))
        if destinations is not None:
            picked &= np.isin(groups["destination_row"], destinations)
        groups, moved = stagger(groups, picked, entry)
        if not moved:
            raise InputError(f"Setting stagger[{number}] fits no rider. Check its destination, class and span.")
        notes.append(f"Staggered hours, entry {number}: {moved:,.0f} riders want another arrival time.")
    return groups.groupby(_GROUP, as_index=False)["riders"].sum(), notes
