"""Formatting the findings of `check` for the terminal."""

from collections.abc import Iterable, Iterator

from gtfs_dtue.assignment.check import Findings
from gtfs_dtue.utils import formatting

_MOST = 20


def describe(findings: Findings) -> Iterator[str]:
    """The lines to print."""
    yield f"Feed: {findings.feed}"
    yield f"Date: {findings.date}, a {findings.date:%A} ({findings.date_reason})"
    yield f"Stations: {findings.stations:,}    Lines: {findings.lines:,}    Trains: {findings.trains:,}"
    yield from _format_section(
        "Trains by line", (f"{line}: {trains:,}" for line, trains in findings.trains_by_line.items())
    )
    yield from _format_section("Notes on the feed", findings.feed_notes, most=None)
    if not findings.feed_notes:
        yield "\nThe feed has no faults that needed repair."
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
    yield f"  starting and ending at one station: {with_share(findings.riders_same_station)}"
    yield f"  with no route: {with_share(findings.riders_no_route)}"
    yield from _format_section(
        "Labels that match no one station", (_format_label(findings, label) for label in findings.unmatched)
    )
    pairs = (
        f"{row['origin']} to {row['destination']}: {formatting.riders(float(row['riders']))}"
        for row in findings.no_route
    )
    yield from _format_section("Pairs with no route", pairs)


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
