"""Which of an OD table's dates to use."""

import datetime
from collections.abc import Sequence

from gtfs_dtue.errors import InputError, format_list
from gtfs_dtue.settings.demand import DAY_KINDS, DemandSettings, date_range


def choose_dates(
    available: Sequence[datetime.date], settings: DemandSettings, service_date: datetime.date | None, name: str
) -> tuple[list[datetime.date], str]:
    """Choose the dates whose mean is the demand, from the table's sorted `available` dates. Also return a note."""
    listing = f"It holds {format_list(available, 31)}" + (f", up to {available[-1]}." if len(available) > 31 else ".")
    if settings.mean_of:
        days_by_entry = {entry: [day for day in available if _covers(entry, day)] for entry in settings.mean_of}
        if missing := [entry for entry, days in days_by_entry.items() if not days]:
            raise InputError(f"{name} has no rows for {format_list(missing)}. Change demand.mean_of. {listing}")
        days = sorted(set().union(*days_by_entry.values()))
        return days, f"Took the mean of {len(days)} of the table's {len(available)} dates: {format_list(days, 31)}."
    chosen = settings.date or (available[0] if len(available) == 1 else service_date)
    if chosen is None or chosen not in available:
        problem = f"has no rows for demand.date {chosen}" if settings.date else "holds several dates"
        raise InputError(
            f"{name} {problem}. Choose one, as in --set demand.date={available[0]}, or take a mean, as in "
            f"--set demand.mean_of=weekdays. {listing}"
        )
    if len(available) == 1:
        return [chosen], f"The table's one date is {chosen}."
    return [chosen], f"Took {chosen}, of the table's {len(available)} dates."


def _covers(entry: str, day: datetime.date) -> bool:
    if entry in DAY_KINDS:
        return day.weekday() in DAY_KINDS[entry]
    first, last = date_range(entry)
    return first <= day <= last
