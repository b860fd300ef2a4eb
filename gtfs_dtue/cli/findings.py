"""Formatting the findings of `check` for the terminal."""

from collections.abc import Iterable, Iterator
from typing import Any

from gtfs_dtue.assignment.check import Findings
from gtfs_dtue.utils import formatting
from gtfs_dtue.utils.vehicles import vehicle_of

_MOST = 20


def describe(findings: Findings) -> Iterator[str]:
    """The lines to print."""
    vehicles = vehicle_of(findings.modes).many.capitalize()
    yield f"Feed: {findings.feed}"
    yield f"Date: {findings.date}, a {findings.date:%A} ({findings.date_reason})"
    yield f"Stations: {findings.stations:,}    Lines: {findings.lines:,}    {vehicles}: {findings.trains:,}"
    yield from _format_section("Services on the date", findings.services)
    yield from _format_section(
        f"{vehicles} by line", (f"{line}: {trains:,}" for line, trains in findings.trains_by_line.items())
    )
    yield from _format_section("Notes on the feed", findings.feed_notes, most=None)
    if not findings.feed_notes:
        yield "\nThe feed has no faults that needed repair."
    yield from _format_section("Notes on the zones", findings.zone_notes, most=None)
    if findings.zones is not None:
        yield f"\nZones: {findings.zones:,}    With no stop in reach: {len(findings.zones_without_stop):,}"
    yield from _format_section("Zones with no stop in reach", map(_format_zone, findings.zones_without_stop))
    if findings.riders_read is None:
        return

    def share(riders: float | None) -> str:
        return formatting.percent((riders or 0.0) / (findings.riders_read or 1.0))

    def with_share(riders: float | None) -> str:
        return f"{formatting.count(riders or 0.0)} ({share(riders)})"

    matched, read = formatting.part_and_whole(findings.riders_matched or 0.0, findings.riders_read)
    yield from _format_section("Notes on the demand", findings.demand_notes, most=None)
    yield f"\nRiders read: {read}"
    yield f"Matched at both ends: {matched} ({share(findings.riders_matched)})"
    where = "in one zone" if findings.zones else "at one station"
    yield f"  starting and ending {where}: {with_share(findings.riders_same_station)}"
    if findings.zones:
        yield f"  who can only walk all the way: {with_share(findings.riders_walk_only)}"
    yield f"  with no route: {with_share(findings.riders_no_route)}"
    heading = "Labels that match no one " + ("zone, which would stop a run" if findings.zones else "station")
    yield from _format_section(heading, (_format_label(findings, label) for label in findings.unmatched))
    pairs = (
        f"{row['origin']} to {row['destination']}: {formatting.riders(float(row['riders']))}"
        for row in findings.no_route
    )
    yield from _format_section("Pairs with no route", pairs)


def _format_zone(zone: dict[str, Any]) -> str:
    riders = [] if zone["riders"] is None else [formatting.riders(zone["riders"])]
    nearest = [] if zone["nearest_stop_m"] is None else [f"the nearest stop is {zone['nearest_stop_m']:,.0f} m away"]
    return f"{zone['zone']}: {'; '.join(riders + nearest)}".removesuffix(": ")


def _format_label(findings: Findings, label: str) -> str:
    text = f"{label}: {formatting.riders(findings.unmatched[label])}"
    if label in findings.ambiguous:
        return f"{text}; it fits {' and '.join(findings.ambiguous[label])}, which would stop a run"
    return f"{text}; did you mean {findings.near_misses[label]!r}?" if label in findings.near_misses else text


def _format_section(heading: str, items: Iterable[str], most: int | None = _MOST) -> Iterator[str]:
    if listed := list(items):
        yield f"\n{heading}:"
        yield from (f"  {item}" for item in listed[:most])
        if most and len(listed) > most:
            yield f"  and {len(listed) - most:,} more, which --json lists"
