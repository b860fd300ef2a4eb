"""From the city's clocks to the service day, whose times count from noon minus 12 hours, as GTFS's do."""

import datetime
import zoneinfo
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfs_dtue.demand.cards.records import Records
from gtfs_dtue.demand.cards.stamps import Times
from gtfs_dtue.utils.clock import DAY_S, DAY_STARTS_S, HOUR_S

_EPOCH = datetime.datetime(1970, 1, 1)
_STEP_S = 900  # clocks change on a quarter of an hour
_NOON_S = 12 * HOUR_S
_FAR_FROM_CHANGES_S = 15 * HOUR_S  # half way from one night's change of the clocks to the next night's
_LATEST_S = 47 * HOUR_S
_SET_ZONE = "Give the feed's agency_timezone, as in --set demand.cards.timezone=Europe/Berlin"


class Instants(NamedTuple):
    """Times on a scale that no change of the clocks upsets: UTC, if the offset from it is known."""

    time_s: np.ndarray
    repeat_s: np.ndarray
    """For a time that the clocks showed twice, how much later the second was. 0 for all others."""

    def take(self, which: np.ndarray) -> "Instants":
        """Those of some records."""
        return Instants(self.time_s[which], self.repeat_s[which])


@dataclass(frozen=True, eq=False, repr=False)
class CityClock:
    """The city's offset from UTC: that of its time zone, or else that of the nearest record that gives one, or 0."""

    records: Records
    zone: zoneinfo.ZoneInfo | None
    sampled_s: np.ndarray
    """The local times at which the records give an offset, in order. They stand still as the clocks go back."""
    sampled_offset_s: np.ndarray

    def instants(self, times: Times) -> Instants:
        """A column's instants. Of a time that the clocks showed twice, it takes the first."""
        offset_s = times.offset_s.copy()
        repeat_s = np.zeros(len(offset_s), np.int16)
        plain = np.isnan(offset_s) & ~np.isnan(times.written_s)
        offset_s[plain & times.past_24] = self._noon_offset_s(times.service_day[plain & times.past_24])
        plain &= ~times.past_24
        offset_s[plain] = self._offset_s(times.written_s[plain])
        if self.zone:
            repeat_s[plain] = np.maximum(offset_s[plain] - _zone_offset_s(self.zone, times.written_s[plain], fold=1), 0)
        return Instants(times.written_s - offset_s, repeat_s)

    def service_times(self, time_s: np.ndarray, given_day: np.ndarray, *, dated: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return each instant's service day, in days since 1970, and its time in that day.

        The day is `given_day`. Where that is NaN, it is the last day whose clock has reached `day_starts_s`.
        """
        if not len(time_s):
            return np.zeros(0, np.int64), np.zeros(0, np.int64)
        days = np.arange(time_s.min() // DAY_S - 3, time_s.max() // DAY_S + 3)
        zero_s = days * DAY_S - self._noon_offset_s(days)
        position = np.searchsorted(zero_s + self.records.day_starts_s, time_s, "right") - 1
        given = np.flatnonzero(~np.isnan(given_day))
        given_position = np.clip(given_day[given] - days[0], 0, len(days) - 1).astype(np.int64)
        since_s = time_s[given] - zero_s[given_position]
        fits = (since_s >= 0) & (since_s < _LATEST_S)
        position[given[fits]] = given_position[fits]
        if not fits.all():
            self.records.warn(
                f"{(~fits).sum():,} of its journeys are before their service date, or two days after it. Their own "
                "times gave their day."
            )
        day, since_s = days[position].astype(np.int64), (time_s - zero_s[position]).astype(np.int64)
        if dated:
            self._warn_of_unseen_changes(day, since_s)
        return day * dated, since_s

    def _warn_of_unseen_changes(self, day: np.ndarray, time_s: np.ndarray) -> None:
        """With no time zone, warn of journeys in a night when the clocks may have changed unseen."""
        seen_s = np.unique(self.sampled_offset_s)
        nights = np.union1d(day[time_s >= DAY_S + HOUR_S], day[time_s < DAY_STARTS_S] - 1)
        if self.zone or len(seen_s) > 1 or not len(nights):
            return
        noons_s = np.r_[nights, nights + 1] * DAY_S + _NOON_S
        changed = np.zeros(len(nights), bool)
        for name in zoneinfo.available_timezones():
            before_s, after_s = _zone_offset_s(zoneinfo.ZoneInfo(name), noons_s).reshape(2, -1)
            may_be_here = np.isin(before_s, seen_s) | np.isin(after_s, seen_s) | (not len(seen_s))
            changed |= (before_s != after_s) & may_be_here
        if changed.any():
            self.records.warn(
                f"it has journeys in the night after {nights[changed].astype('datetime64[D]')[0]}, when some cities "
                f"changed their clocks. If this one did, they may be an hour out. {_SET_ZONE}."
            )

    def _noon_offset_s(self, day: np.ndarray) -> np.ndarray:
        return self._offset_s(day * DAY_S + (_NOON_S if self.zone else _FAR_FROM_CHANGES_S))

    def _offset_s(self, local_s: np.ndarray) -> np.ndarray:
        if self.zone:
            return _zone_offset_s(self.zone, local_s)
        if not len(self.sampled_s):
            return np.zeros(len(local_s))
        return self.sampled_offset_s[np.searchsorted((self.sampled_s[:-1] + self.sampled_s[1:]) / 2, local_s)]


def city_clock(records: Records, columns: Sequence[Times]) -> CityClock:
    """The clock of `demand.cards.timezone`, or else of the feed's time zone, or else of the records' own offsets."""
    samples = pd.concat([_offset_samples(times) for times in columns]).to_numpy()
    written_s, offset_s = samples[np.argsort(samples[:, 0] - samples[:, 1])].T
    sampled_s = np.maximum.accumulate(written_s)
    has_own_clock = bool(offset_s.any()) and np.ptp(offset_s) <= HOUR_S
    feed_zone = None if records.settings.cards.timezone else _city_zone(records.feed_timezone)
    if feed_zone and has_own_clock and not _keeps_offsets(zoneinfo.ZoneInfo(feed_zone), sampled_s, offset_s):
        records.warn(
            f"its offsets from UTC are not those of the feed's time zone, {feed_zone}, so its times were taken by "
            f"their own clock. To move them, use --set demand.cards.timezone={feed_zone}."
        )
        feed_zone = None
    name = records.settings.cards.timezone or feed_zone
    if not name and len(offset_s) and not has_own_clock:
        zoned = next(times for times in columns if _is_zoned(times).any())
        raise records.error(
            _is_zoned(zoned),
            zoned.column,
            f"the times are in UTC or in several zones, so the city's own time is not known. {_SET_ZONE}, or UTC to "
            "take them as they stand.",
        )
    needs_zone = len(offset_s) or any(times.dated for times in columns)
    return CityClock(records, zoneinfo.ZoneInfo(name) if name and needs_zone else None, sampled_s, offset_s)


def settle_repeated_hour(records: Records, entry: Instants, leaving: Instants) -> tuple[np.ndarray, np.ndarray]:
    """The times of journeys' entries and exits. One that the clocks showed twice makes the shorter journey."""
    exit_s = leaving.time_s + leaving.repeat_s * (leaving.time_s < entry.time_s)
    entry_s = entry.time_s + entry.repeat_s * (entry.time_s + entry.repeat_s <= exit_s)
    in_doubt = (entry.repeat_s > 0) & (leaving.repeat_s > 0) & (exit_s == leaving.time_s)
    in_doubt |= (entry.repeat_s + leaving.repeat_s > 0) & np.isnan(exit_s - entry_s)
    if in_doubt.any():
        records.warn(
            f"{in_doubt.sum():,} of its journeys are in the hour that came twice as the clocks went back, and were put "
            "in the first. Timestamps with an offset, such as +01:00, would settle it."
        )
    return entry_s, exit_s


def _city_zone(name: str | None) -> str | None:
    """A feed's time zone, unless it is unknown, or is UTC, which feeds give for want of the city's own."""
    return name if name and not name.endswith("UTC") and name in zoneinfo.available_timezones() else None


def _is_zoned(times: Times) -> np.ndarray:
    return ~np.isnan(times.written_s + times.offset_s)


def _offset_samples(times: Times) -> pd.DataFrame:
    zoned = _is_zoned(times)
    samples = {"written_s": times.written_s[zoned] // _STEP_S * _STEP_S, "offset_s": times.offset_s[zoned]}
    return pd.DataFrame(samples).drop_duplicates()


def _keeps_offsets(zone: zoneinfo.ZoneInfo, written_s: np.ndarray, offset_s: np.ndarray) -> bool:
    """Whether the zone has each of the offsets at some season. Some gates keep winter time all year."""
    seasons_s = np.add.outer(written_s[[0, -1]], np.arange(-4, 5) * 45 * DAY_S).ravel()
    return bool(np.isin(offset_s, _zone_offset_s(zone, seasons_s)).all())


def _zone_offset_s(zone: zoneinfo.ZoneInfo, local_s: np.ndarray, fold: int = 0) -> np.ndarray:
    """A zone's offsets from UTC at local times. `fold` 1 takes the second of a time that the clocks showed twice."""
    codes, steps = pd.factorize(local_s // _STEP_S)
    moments = ((_EPOCH + datetime.timedelta(seconds=int(step) * _STEP_S)).replace(fold=fold) for step in steps)
    return np.array([(zone.utcoffset(moment) or datetime.timedelta()).total_seconds() for moment in moments])[codes]
