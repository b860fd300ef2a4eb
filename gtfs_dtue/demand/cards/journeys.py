"""Journeys from records: taps paired by card, or one journey a row."""

from typing import NamedTuple

import numpy as np

from gtfs_dtue.demand.cards.clocks import Instants, city_clock, settle_repeated_hour
from gtfs_dtue.demand.cards.records import Records
from gtfs_dtue.demand.cards.stamps import Times, read_times
from gtfs_dtue.demand.cards.vocabulary import Action
from gtfs_dtue.demand.headings import TimeIs
from gtfs_dtue.errors import InputError
from gtfs_dtue.utils.clock import DAY_S

UNKNOWN_ACTION = "with an action that is not known (demand.cards.words)"
NOT_PICKED = "that demand.where does not pick"
_NO_TIME = "with no readable time"


class Journeys(NamedTuple):
    """Journeys, before any is left out for its stations, length or riders."""

    labels: np.ndarray
    origin: np.ndarray
    """An index in `labels`, or -1."""
    destination: np.ndarray
    day: np.ndarray
    """The service day of the entry or the exit, in days since 1970."""
    time_s: np.ndarray
    """Its time in that day."""
    length_s: np.ndarray
    riders: np.ndarray
    dated: bool
    records: np.ndarray
    """The records that the journeys are made of."""
    journey_of_record: np.ndarray
    """For each of `records`, the index of its journey."""


def from_taps(records: Records, time_is: TimeIs, picked: np.ndarray) -> Journeys:
    """Pair each entry with the card's next tap, if that is an exit, and join such legs over transfers.

    A journey is kept if its first tap is `picked`. All taps are paired first, or the entry of one journey could meet
    the exit of another.
    """
    labels, station = records.stations("station")
    action = _travel_actions(records)
    card = records.cards()
    times = read_times(records, "time")
    records.leave_out(_NO_TIME, np.isnan(times.written_s))
    clock = city_clock(records, [times])
    instants = clock.instants(times)
    time_s = instants.time_s
    taps = _sort_taps(records, card, time_s, action, station)
    if len(late := _exits_in_second_hour(taps, card, action, instants)):
        time_s[late] += instants.repeat_s[late]
        instants.repeat_s[late] = 0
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
    records.leave_out(NOT_PICKED, taps[unpaired & ~picked[taps]])
    records.leave_out("entries with no exit", taps[unpaired & ~is_exit])
    records.leave_out("exits with no entry", taps[unpaired & is_exit])

    entries = taps[legs]
    exits = taps[legs + 1]
    starts = np.ones(len(legs), bool)
    starts[1:] = (np.diff(legs) > 2) | (action[entries[1:]] != Action.TRANSFER_ENTRY)
    starts[1:] |= ~soon_after(exits[:-1], entries[1:], settings.transfer_minutes * 60)
    kept = picked[entries[starts]][np.cumsum(starts) - 1]
    records.leave_out(NOT_PICKED, np.concatenate([entries[~kept], exits[~kept]]))
    entries, exits, starts = entries[kept], exits[kept], starts[kept]

    first = entries[starts]
    final = exits[np.roll(starts, -1)]
    entry_s, exit_s = settle_repeated_hour(records, instants.take(first), instants.take(final))
    counted, counted_s = (final, exit_s) if time_is == "exit" else (first, entry_s)
    return Journeys(
        labels,
        station[first],
        station[final],
        *clock.service_times(counted_s, times.service_day[counted], dated=times.dated),
        exit_s - entry_s,
        records.riders(first),
        times.dated,
        np.concatenate([entries, exits]),
        np.tile(np.cumsum(starts, dtype=np.int32) - 1, 2),
    )


def from_rows(records: Records, time_is: TimeIs, picked: np.ndarray) -> Journeys:
    """One journey for each record that is `picked`."""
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
    records.leave_out(NOT_PICKED, ~picked)
    records.leave_out_buses()
    entry, leaving = _times_of_ends(records)
    clock = city_clock(records, [entry, leaving])
    rows = np.flatnonzero(records.used)
    entry_s, exit_s = settle_repeated_hour(records, *(clock.instants(times).take(rows) for times in (entry, leaving)))
    # A journey with no known end often has no time there either. Its riders still count, as unassigned.
    by_exit = np.where(
        time_is == "exit", ~(np.isnan(exit_s) & (destination[rows] < 0)), np.isnan(entry_s) & (origin[rows] < 0)
    )
    time_s = np.where(by_exit, exit_s, entry_s)
    service_day = np.where(by_exit, leaving.service_day[rows], entry.service_day[rows])
    records.leave_out(_NO_TIME, rows[np.isnan(time_s)])
    records.leave_out("with the exit before the entry", rows[exit_s < entry_s])
    kept = records.used[rows]
    rows = rows[kept]
    dated = entry.dated or leaving.dated
    return Journeys(
        labels,
        origin[rows],
        destination[rows],
        *clock.service_times(time_s[kept], service_day[kept], dated=dated),
        (exit_s - entry_s)[kept],
        records.riders(rows),
        dated,
        rows,
        np.arange(len(rows)),
    )


def _times_of_ends(records: Records) -> tuple[Times, Times]:
    """The times of entries and of exits. A time of day alone is put on the date that is nearest to the other end."""
    found = [read_times(records, column) for column in ("entry_time", "exit_time") if column in records.columns]
    if len(found) == 1:
        lacking = found[0]._replace(written_s=np.full(len(records.rows), np.nan))
        return (found[0], lacking) if "entry_time" in records.columns else (lacking, found[0])
    entry, leaving = found
    if not leaving.stamped:
        return entry, _beside(leaving, entry)
    return entry if entry.stamped else _beside(entry, leaving), leaving


def _beside(times: Times, other: Times) -> Times:
    apart_s = (times.written_s - other.written_s + DAY_S / 2) % DAY_S - DAY_S / 2
    alone = np.isnan(other.written_s) & (times.dated == other.dated)
    written_s = np.where(alone, times.written_s, other.written_s + apart_s)
    service_day = times.service_day + np.where(times.past_24, np.round((written_s - times.written_s) / DAY_S), 0)
    return times._replace(written_s=written_s, service_day=service_day)


def _exits_in_second_hour(taps: np.ndarray, card: np.ndarray, action: np.ndarray, instants: Instants) -> np.ndarray:
    """The exits that seem to come just before their entries, because the clocks went back in between."""
    repeated = instants.repeat_s[taps] > 0
    is_exit = action[taps] == Action.EXIT
    same_card = card[taps[:-1]] == card[taps[1:]]
    is_leg = same_card & ~is_exit[:-1] & is_exit[1:]
    lone = repeated & ~np.r_[is_leg, False][: len(taps)] & ~np.r_[False, is_leg][: len(taps)]
    return taps[:-1][same_card & lone[:-1] & lone[1:] & is_exit[:-1] & ~is_exit[1:]]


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
