"""Journeys from records: taps paired by card, or one journey a row."""

from typing import NamedTuple

import numpy as np

from gtfs_dtue.demand.cards.records import Records
from gtfs_dtue.demand.cards.stamps import read_times
from gtfs_dtue.demand.cards.vocabulary import Action
from gtfs_dtue.demand.headings import TimeIs
from gtfs_dtue.errors import InputError
from gtfs_dtue.utils.clock import DAY_S

UNKNOWN_ACTION = "with an action that is not known (demand.cards.words)"
_NO_TIME = "with no readable time"


class Journeys(NamedTuple):
    """Journeys, before any is left out for its stations, length or riders."""

    labels: np.ndarray
    origin: np.ndarray
    """An index in `labels`, or -1."""
    destination: np.ndarray
    time_s: np.ndarray
    """The local time of the entry or the exit."""
    length_s: np.ndarray
    riders: np.ndarray
    dated: bool
    records: np.ndarray
    """The records that the journeys are made of."""
    journey_of_record: np.ndarray
    """For each of `records`, the index of its journey."""


def from_taps(records: Records, time_is: TimeIs) -> Journeys:
    """Pair each entry with the card's next tap, if that is an exit, and join such legs over transfers."""
    labels, station = records.stations("station")
    action = _travel_actions(records)
    records.leave_out("with no card", ~records.has_value("card"))
    times = read_times(records, "time")
    records.leave_out(_NO_TIME, np.isnan(times.local_s))
    riders = records.riders()
    card = records.columns["card"].codes
    time_s = times.continuous_s
    taps = _sort_taps(records, card, time_s, action, station)

    def soon_after(earlier: np.ndarray, later: np.ndarray, within_s: float) -> np.ndarray:
        return (card[earlier] == card[later]) & (time_s[later] - time_s[earlier] <= within_s)

    settings = records.settings.cards
    previous = taps[:-1]
    current = taps[1:]
    repeats = soon_after(previous, current, settings.duplicate_s)
    records.leave_out(
        "duplicates", current[repeats & (action[previous] == action[current]) & (station[previous] == station[current])]
    )
    taps = taps[records.used[taps]]

    is_exit = action[taps] == Action.EXIT
    legs = np.flatnonzero(~is_exit[:-1] & is_exit[1:] & (card[taps[:-1]] == card[taps[1:]]))
    unpaired = np.ones(len(taps), bool)
    unpaired[legs] = unpaired[legs + 1] = False
    records.leave_out("entries with no exit", taps[unpaired & ~is_exit])
    records.leave_out("exits with no entry", taps[unpaired & is_exit])

    entries = taps[legs]
    exits = taps[legs + 1]
    starts = np.ones(len(legs), bool)
    starts[1:] = (np.diff(legs) > 2) | (action[entries[1:]] != Action.TRANSFER_ENTRY)
    starts[1:] |= ~soon_after(exits[:-1], entries[1:], settings.transfer_minutes * 60)
    first = entries[starts]
    final = exits[np.roll(starts, -1)]
    return Journeys(
        labels,
        station[first],
        station[final],
        times.local_s[final if time_is == "exit" else first],
        time_s[final] - time_s[first],
        riders[first],
        times.dated,
        np.concatenate([entries, exits]),
        np.tile(np.cumsum(starts, dtype=np.int32) - 1, 2),
    )


def from_rows(records: Records, time_is: TimeIs) -> Journeys:
    """One journey for each record."""
    if f"{time_is}_time" not in records.columns:
        raise InputError(
            f"{records.name} has no column of {time_is} times. Name it with demand.cards.columns.{time_is}_time, or "
            "drop --time-is (demand.time_is)."
        )
    ends = [records.stations(end) for end in ("origin", "destination")]
    labels = np.union1d(ends[0][0], ends[1][0])
    origin, destination = (
        np.where(position < 0, -1, np.searchsorted(labels, own_labels)[position]) for own_labels, position in ends
    )
    records.leave_out_buses()
    times = {end: read_times(records, f"{end}_time") for end in ("entry", "exit") if f"{end}_time" in records.columns}
    time_s = times[time_is].local_s
    length_s = np.zeros(len(origin))
    if len(times) == 2:
        entry = times["entry"]
        leaving = times["exit"]
        length_s = leaving.continuous_s - entry.continuous_s
        if not (entry.stamped and leaving.stamped):  # a time of day alone may be past midnight
            length_s = (leaving.local_s - entry.local_s + DAY_S / 2) % DAY_S - DAY_S / 2
            entry_s = leaving.local_s - length_s if leaving.stamped else entry.local_s
            time_s = np.where(np.isnan(length_s), time_s, entry_s + length_s * (time_is == "exit"))
    records.leave_out(_NO_TIME, np.isnan(time_s))
    records.leave_out("with the exit before the entry", length_s < 0)
    dated = any(each.dated for each in times.values())
    used = np.flatnonzero(records.used)
    columns = (column[used] for column in (origin, destination, time_s, length_s, records.riders()))
    origin, destination, time_s, length_s, riders = columns
    return Journeys(labels, origin, destination, time_s, length_s, riders, dated, used, np.arange(len(used)))


def _travel_actions(records: Records) -> np.ndarray:
    """Each tap's action. All but entries and exits are left out."""
    action = records.meanings("action")
    if (unknown := action == Action.UNKNOWN).any() and not (
        (action == Action.EXIT).any() and (action == Action.ENTRY).any()
    ):
        raise records.error(
            unknown,
            "action",
            "the word is not a known one for an entry or an exit. Give the operator's words, as in "
            "--set demand.cards.words.entry=1 --set demand.cards.words.exit=0, or name the right column with "
            "demand.cards.columns.action.",
        )
    records.leave_out("not travel, such as purchases", action == Action.OTHER)
    records.leave_out_buses(action == Action.BUS)
    records.leave_out(UNKNOWN_ACTION, unknown)
    return action


def _sort_taps(
    records: Records, card: np.ndarray, time_s: np.ndarray, action: np.ndarray, station: np.ndarray
) -> np.ndarray:
    """The taps still in use, by card, time, action and station, so that the file's own order does not matter."""
    taps = np.flatnonzero(records.used).astype(np.int32)
    key = (card[taps].astype(np.int64) << 33) + time_s[taps].astype(np.int64)
    return taps[np.lexsort((station[taps], action[taps], key))]
