"""What `check` found, in words."""

from collections.abc import Iterable, Iterator

from gtfs_dtue.assignment.check import Findings
from gtfs_dtue.utils import formatting

_MOST = 20


def describe(found: Findings) -> Iterator[str]:
    """The lines to print."""
    yield f"Feed: {found.feed}"
    yield f"Date: {found.date}, a {found.date:%A} ({found.date_reason})"
    yield f"Stations: {found.stations:,}    Lines: {found.lines:,}    Trains: {found.trains:,}"
    yield from _listed("Trains by line", (f"{line}: {trains:,}" for line, trains in found.trains_by_line.items()))
    yield from _listed("Notes on the feed", found.feed_notes, most=None)
    if not found.feed_notes:
        yield "\nThe feed has no faults that needed repair."
    if found.riders_read is None:
        return

    def share(riders: float | None) -> str:
        return f"{formatting.count(riders or 0.0)} ({formatting.percent((riders or 0.0) / (found.riders_read or 1.0))})"

    yield from _listed("Notes on the demand", found.demand_notes, most=None)
    yield f"\nRiders read: {formatting.count(found.riders_read)}"
    yield f"Matched at both ends: {share(found.riders_matched)}"
    yield f"  starting and ending at one station: {share(found.riders_same_station)}"
    yield f"  with no route: {share(found.riders_no_route)}"
    yield from _listed("Labels that match no one station", (_label(found, label) for label in found.unmatched))
    pairs = (
        f"{row['origin']} to {row['destination']}: {formatting.riders(float(row['riders']))}" for row in found.no_route
    )
    yield from _listed("Pairs with no route", pairs)


def _label(found: Findings, label: str) -> str:
    text = f"{label}: {formatting.riders(found.unmatched[label])}"
    if label in found.ambiguous:
        return f"{text}; it fits {' and '.join(found.ambiguous[label])}, which would stop a run"
    return f"{text}; did you mean {found.near_misses[label]!r}?" if label in found.near_misses else text


def _listed(heading: str, items: Iterable[str], most: int | None = _MOST) -> Iterator[str]:
    if listed := list(items):
        yield f"\n{heading}:"
        yield from (f"  {item}" for item in listed[:most])
        if most and len(listed) > most:
            yield f"  and {len(listed) - most:,} more, which --json lists"
