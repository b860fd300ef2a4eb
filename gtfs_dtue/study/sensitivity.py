"""Rerunning a study's comparisons under other assumptions. Only a row of figures is kept of each rerun."""

import logging
import pickle
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from gtfs_dtue.appraisal.sensitivity import AS_RUN, read_sensitivity
from gtfs_dtue.appraisal.study import RunKey
from gtfs_dtue.errors import InputError, is_disk_full
from gtfs_dtue.files.record import intact_files
from gtfs_dtue.results.layout import SENSITIVITY
from gtfs_dtue.study import tasks
from gtfs_dtue.study.assumptions import SEATED_SHARE, Assumption, standard_assumptions
from gtfs_dtue.study.cache import RunCache, cache_key
from gtfs_dtue.study.cluster import Pool, Tasks
from gtfs_dtue.study.inputs import StudyInputs
from gtfs_dtue.study.plan import Plan
from gtfs_dtue.study.queue import RunQueue
from gtfs_dtue.utils.progress import report_progress

logger = logging.getLogger(__name__)

_SEATS_NOTE = f"Where seats are not given, {SEATED_SHARE:.0%} of the places on board are taken to be seats."

Row = dict[str, Any]


class Rerun(NamedTuple):
    """One comparison under one assumption."""

    row: Row
    """What is known so far of its row in `Study.sensitivity`."""
    keys: tuple[str, str] | None = None
    """The cache keys of the scenario's run and of its base's. None if the row is complete."""

    @property
    def scenario(self) -> str:
        """The scenario's name."""
        return str(self.row["scenario"])


def queue_reruns(
    plan: Plan, inputs: StudyInputs, queue: RunQueue, keys: Mapping[RunKey, str], out: Path
) -> list[Rerun]:
    """Queue each comparison at the main level under each assumption, unless `out` has its row from the same inputs.

    `keys` are those of the study's own runs. An assumption that a scenario's inputs rule out gets a row with an error.
    """
    level = plan.main_level
    earlier = _earlier_rows(out)

    def rerun(name: str, base: str, assumption: Assumption) -> Rerun:
        row = {"scenario": name, "assumption": assumption.name, "description": assumption.description}
        labels = [f"{each} ({assumption.description.lower()})" for each in (base, name)]
        report_progress(f"Checking {labels[1]}")
        try:
            before, after = (inputs.prepare(each, level, assumption) for each in (base, name))
            if assumption.needs_seats and not all(inputs.knows_seats(each) for each in (base, name)):
                row["note"] = _SEATS_NOTE
            prices = [each.settings.appraisal.model_dump() for each in (before, after)]  # a row has its `npv`
            row["checksum"] = cache_key(after, f"{cache_key(before, None)} {prices}")
            if row["checksum"] in earlier:
                return Rerun(earlier[row["checksum"]] | row)
            base_key = queue.add(before, base, labels[0], None, is_shown=False)
            return Rerun(row, (queue.add(after, name, labels[1], base_key, is_shown=False), base_key))
        except InputError as error:
            logger.warning("%s cannot be tried. %s", labels[1], error)
            return Rerun(row | {"error": str(error)})

    reruns = []
    for name in plan.scenarios:
        if (base := plan.base_of(name)) is not None:
            as_run = {"scenario": name, "assumption": AS_RUN, "description": "As in this report"}
            reruns.append(Rerun(as_run, (keys[name, level], keys[base, level])))
            reruns += [rerun(name, base, each) for each in standard_assumptions(plan.scenarios[base])]
    return reruns


def measure_reruns(
    plan: Plan,
    reruns: Sequence[Rerun],
    results: Mapping[str, str],
    errors: Mapping[str, str],
    cache: RunCache,
    pool: Pool,
) -> list[Row]:
    """Each rerun's whole row. `results` and `errors` are the solver's, by cache key."""
    report_progress("Comparing under other assumptions")
    found: dict[int, Row] = {
        number: {"error": errors[each.keys[0]]}
        for number, each in enumerate(reruns)
        if each.keys and each.keys[0] in errors
    }
    due = {number: each.keys for number, each in enumerate(reruns) if each.keys and number not in found}

    def measure_tasks() -> Tasks:
        for number in sorted(due, key=lambda number: due[number][1]):  # tasks keep their last base at hand
            name = reruns[number].scenario
            prices = (plan.scenarios[each].appraisal for each in (name, plan.base_of(name) or name))
            runs = (cache.contents(results[key], own) for key, own in zip(due[number], prices, strict=True))
            yield number, pickle.dumps(tasks.MeasureTask(*runs))

    for number, outcome in pool(tasks.measure_run, measure_tasks()):
        if is_disk_full(outcome):
            raise outcome
        if isinstance(outcome, Exception):
            logger.warning("%s could not be compared (%r).", reruns[number].scenario, outcome, exc_info=outcome)
        found[number] = {"error": repr(outcome)} if isinstance(outcome, Exception) else outcome
    return [each.row | found.get(number, {}) for number, each in enumerate(reruns)]


def _earlier_rows(out: Path) -> dict[str, Row]:
    """The finished rows of an earlier study in this folder, by checksum. An edited file has none."""
    out = out.expanduser()
    with suppress(InputError):
        if intact_files(out, [SENSITIVITY]):
            rows = ({str(key): v for key, v in row.items()} for row in read_sensitivity(out).to_dict("records"))
            return {row["checksum"]: row for row in rows if not row["error"]}
    return {}
