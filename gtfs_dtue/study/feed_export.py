"""Writing a scenario, with its edits and capacities, as a GTFS zip."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterable
from pathlib import Path

from gtfs_dtue.api import read_feed, with_timetable_settings
from gtfs_dtue.assignment.inputs import edited
from gtfs_dtue.errors import InputError, did_you_mean, format_list, needing_room
from gtfs_dtue.files.writing import check_output, write_file
from gtfs_dtue.network.capacity import finalise_capacity, with_capacity
from gtfs_dtue.network.gtfs.archive import FeedSources
from gtfs_dtue.network.gtfs.writing import build_feed_zip
from gtfs_dtue.network.timetable import Timetable
from gtfs_dtue.settings import Settings, SettingsLike, make_settings
from gtfs_dtue.settings.edits import Edit
from gtfs_dtue.study.plan import StudySource, read_plan
from gtfs_dtue.utils.progress import report_progress

logger = logging.getLogger(__name__)


def export_feed(
    feed: Timetable | FeedSources, out: str | Path, *, capacity: float | None = None, settings: SettingsLike = None
) -> Path:
    """Write one service day of a feed, with its edits applied, as a new GTFS zip.

    Assigning the zip gives the same result as assigning the feed with these network, vehicle and edit settings.
    It keeps the feed's fares, pathways, levels, translations and pickup types, and a warning lists what it leaves out.

    Parameters
    ----------
    feed
        The result of `read_feed`, or anything that `read_feed` takes.
    out
        The path of the zip. It must end in `.zip`, and must not exist yet.
    capacity
        The riders that a train holds, seated and standing. It overrides the setting `capacity`.
    settings
        A `Settings`, or a dict with nested or dotted keys, such as `{"cost.wait": 2.5}`.
        Its `edits` are applied in order.

    Returns
    -------
    pathlib.Path
        The path of the zip.

    Raises
    ------
    InputError
        If `out` exists or cannot be written, the feed cannot be read, or an edit does not fit the timetable.

    Examples
    --------
    >>> import gtfs_dtue as dtue
    >>> edits = [{"action": "remove_line", "line": "TML"}]
    >>> path = dtue.export_feed("feeds/hong-kong/before", "edited.zip", capacity=2600, settings={"edits": edits})
    >>> dtue.read_feed(path)
    Timetable(edited.zip, ... 4 lines, ... trips)
    """
    chosen = make_settings(settings, {} if capacity is None else {"capacity": capacity})
    return _export(feed, out, chosen)


def export_scenario(study: StudySource, name: str, path: str | Path, settings: SettingsLike = None) -> Path:
    """Write one of a study's scenarios as a new GTFS zip."""
    plan = read_plan(study, settings)
    if name not in plan.scenarios:
        offer = did_you_mean(name, plan.scenarios) or f" It has {format_list(map(repr, plan.scenarios), 12)}."
        raise InputError(f"{plan.name} has no scenario {name!r}.{offer}")
    scenario = plan.scenarios[name]
    others = (read_feed(each.feed, settings=each.settings(1.0)) for each in plan.scenarios.values() if each.feed)
    edits = (edit for each in plan.scenarios.values() for edit in each.edits)
    assert scenario.feed
    try:
        return _export(scenario.feed, path, scenario.settings(1.0), others, edits)
    except InputError as error:
        raise InputError(f"Scenario {name!r}: {error}") from None


def _export(
    feed: Timetable | FeedSources,
    path: str | Path,
    settings: Settings,
    others: Iterable[Timetable] = (),
    other_edits: Iterable[Edit] = (),
) -> Path:
    path = Path(path).expanduser()
    _require_new(path)
    check_output(path.parent)
    if isinstance(feed, Timetable):
        settings = with_timetable_settings(feed, settings)
    else:
        feed = read_feed(feed, settings=settings)
    timetable = edited(with_capacity(feed, settings, others, other_edits), settings)
    if timetable.trips["capacity"].notna().all():
        timetable = finalise_capacity(timetable)
    report_progress("Writing the feed")
    with needing_room(path):
        content, warnings, losses = build_feed_zip(timetable)
    _require_new(path)
    write_file(path, content)
    for warning in warnings:
        logger.warning("%s: %s", path.name, warning)
    if losses:
        logger.warning("%s: the export leaves out %s.", timetable.name, "; ".join(losses))
    return path


def _require_new(path: Path) -> None:
    if os.path.lexists(path):
        raise InputError(f"{path} exists already. Choose another name, or remove it.")
    if path.suffix.lower() != ".zip":
        raise InputError(f"{path} is not the name of a zip. Give one such as feed.zip.")
