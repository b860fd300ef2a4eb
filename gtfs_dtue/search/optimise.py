"""`optimise`: from a study's `[optimise]` to a study of its base and the best plan found."""

import logging
import re
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from gtfs_dtue.appraisal.comparable import values_of_time
from gtfs_dtue.appraisal.cost_benefit import check_period_costs
from gtfs_dtue.appraisal.search import write_search
from gtfs_dtue.appraisal.study import Study
from gtfs_dtue.errors import InputError, format_list, needing_room
from gtfs_dtue.files.writing import check_output
from gtfs_dtue.network.edits.draft import Draft
from gtfs_dtue.results.layout import BEST, BEST_STUDY, SEARCH, study_files
from gtfs_dtue.search.driver import JOURNAL, Driver
from gtfs_dtue.search.fares import FareGrid, GridFare
from gtfs_dtue.search.local_search import LocalSearch, Proposal
from gtfs_dtue.search.trains import TrainChoice, trains_to_add, trains_to_remove
from gtfs_dtue.settings import SettingsLike
from gtfs_dtue.settings.study import Scenario
from gtfs_dtue.solvers.convergence import stopping_at_interrupt
from gtfs_dtue.study.cluster import Pool, open_pool
from gtfs_dtue.study.plan import Plan, StudySource, read_plan
from gtfs_dtue.study.run import check_study_is_safe, run_plan
from gtfs_dtue.study.study_file import format_study, study_of

logger = logging.getLogger(__name__)

_RUNNERS_UP = 5
_MOST_FRESH_SOLVES = 3


def optimise(
    study: StudySource,
    out: str | Path,
    *,
    settings: SettingsLike = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Study:
    """Search for the trains or the fare with the highest net benefit, less any operating cost.

    The search is local. It starts from the study's base, and changes what the study's `optimise` allows. A search that
    was stopped, or ran out of `optimise.seconds`, goes on when it is called again with the same `out`.

    Parameters
    ----------
    study
        The path of a TOML study file, or a dict of the same form. Scenarios other than its base are not used.
    out
        The folder for the results. It also gets `best.toml`, an ordinary study of the base and the best plan.
    settings
        A dict with nested or dotted keys, which override the study's own, such as `{"optimise.seconds": 600}`.
    workers
        Solve on a local Dask cluster of this many processes. Default: one run at a time, in this process.
    scheduler
        The address of a Dask scheduler to solve on, in place of `workers`.

    Returns
    -------
    Study
        The base and the scenario `best`, both solved afresh. `Study.search` lists the plans that were tried.

    Raises
    ------
    InputError
        If the study is invalid, or asks for the impossible, such as more trains than the track has room for.
    RunError
        If a solve fails, or the scheduler is lost. Call again to go on.

    Examples
    --------
    >>> import gtfs_dtue as dtue
    >>> wanted = {"optimise.add_trains": {"count": 1, "between": "08:00-08:02", "lines": "TWL"}}
    >>> study = dtue.optimise("reports/hong-kong.toml", "best", settings={"demand.levels": [0.1], **wanted})
    >>> study.scenarios
    ('before', 'best')
    """
    plan = read_plan(study, settings)
    base = _check_request(plan)
    out = Path(out)
    check_study_is_safe(study, out)
    check_output(out, [*study_files([next(iter(plan.scenarios)), BEST], plan.levels), BEST_STUDY, SEARCH, JOURNAL])
    with needing_room(out), open_pool(workers, scheduler) as pool, tempfile.TemporaryDirectory() as scratch:
        with stopping_at_interrupt():
            driver = Driver(plan, _with_own_noise(base), out, pool, Path(scratch), plan.optimise.seconds)
            search = LocalSearch(driver, plan.optimise, _train_choices(plan, driver), _fare_grid(plan, driver))
            best = search.run()
        for attempt in range(1, _MOST_FRESH_SOLVES + 1):
            result = _report(plan, search, best, driver, out, pool)
            before, after = (result.assignments[name, plan.main_level] for name in result.scenarios)
            if (subsidy := before.revenue - after.revenue) <= search.budget * (1 + 1e-9):
                break
            spent = search.tried.get(best, {}).get("subsidy", subsidy)
            cheaper = [
                each for each in search.ranked() if search.tried[each]["subsidy"] + subsidy - spent <= search.budget
            ]
            if not cheaper or attempt == _MOST_FRESH_SOLVES:
                logger.warning("Solved afresh, the best plan's subsidy of %s is over the budget.", f"{subsidy:,.2f}")
                break
            search.tried[best] = search.tried.get(best, {}) | {"subsidy": subsidy}
            best = cheaper[0]
    return result


def _check_request(plan: Plan) -> Scenario:
    """Refuse what no search can do, and return the base."""
    name, base = next(iter(plan.scenarios.items()))
    wanted = plan.optimise
    if not (wanted.add_trains or wanted.remove_trains or wanted.fare):
        raise InputError(
            f"{plan.name} does not say what may change. Under [optimise], give add_trains, remove_trains or fare, "
            'such as add_trains = { count = 5, between = "06:30-09:00" }.'
        )
    if name.casefold() == BEST:
        raise InputError(f"{plan.name} calls its base {name!r}, which is the name of the plan to be found. Rename it.")
    if base.solver.objective != "user":
        raise InputError("A plan is judged at the riders' own equilibrium. Remove solver.objective.")
    if wanted.add_trains or wanted.remove_trains:
        check_period_costs(base)
    if others := list(plan.scenarios)[1:]:
        logger.warning("The search starts from %r, and leaves out %s.", name, format_list(map(repr, others)))
    return base


def _with_own_noise(base: Scenario) -> Scenario:
    """The base from another start and seed, so that the final solves share no numerical error with the search."""
    start = "default-earliest" if base.solver.start == "default" else "default"
    return base.changed({"solver.start": start, "solver.seed": base.solver.seed + 1})


def _train_choices(plan: Plan, driver: Driver) -> dict[str, TrainChoice]:
    wanted = plan.optimise
    draft = Draft(driver.base_inputs.timetable, driver.base_inputs.settings)
    choices = {}
    if wanted.add_trains:
        choices["added"] = trains_to_add(
            draft, wanted.add_trains, wanted.separation_s, may_double=not wanted.remove_trains
        )
    if wanted.remove_trains:
        choices["removed"] = trains_to_remove(draft, wanted.remove_trains)
    return choices


def _fare_grid(plan: Plan, driver: Driver) -> FareGrid | None:
    if plan.optimise.fare is None:
        return None
    settings = driver.base_inputs.settings
    grid = FareGrid(plan.optimise.fare, settings.money.currency if values_of_time(settings) else None)
    try:
        driver.prepare({"fares": [grid.entry(GridFare(0, len(grid.times_s) - 1, 0))]})
    except InputError as error:
        fault = re.sub(r"^Scenario .*?: Setting fares\[1\]:? ", "", str(error))
        raise InputError(f"optimise.fare cannot be charged: {fault}") from None
    return grid


def _report(plan: Plan, search: LocalSearch, best: Proposal, driver: Driver, out: Path, pool: Pool) -> Study:
    """Solve the base and the best plan as an ordinary study, and write the search's files beside it."""
    with stopping_at_interrupt():
        rows = list(_search_rows(search, best))
    tried = sum("error" not in figures for figures in search.tried.values())
    if search.is_exhaustive:
        how = "is the best of every possible plan"
    elif best in search.tried:
        how = f"is the best of {tried:,} plans in a local search, so a better one may exist"
    else:
        how = "rests on the estimates of a local search, so a better one may well exist"
    how += ". The search ran out of time: run it again to go on" * search.is_cut_short
    note = f"“{BEST}” {how}. Its figures come from a fresh solve."
    name, base = next(iter(plan.scenarios.items()))
    plan = replace(
        plan, notes=(*plan.notes, note), scenarios={name: base, BEST: base.changed(search.changes(best))}, bases={}
    )

    def add_files(folder: Path) -> None:
        write_search(rows, folder)
        (folder / JOURNAL).write_bytes(driver.journal())
        (folder / BEST_STUDY).write_text(format_study(study_of(plan, out)), encoding="utf-8")

    return run_plan(read_plan(study_of(plan)), out, pool, add_files=add_files)


def _search_rows(search: LocalSearch, best: Proposal) -> Iterator[dict[str, Any]]:
    """The rows of `Study.search`."""

    def row(plan: Proposal, role: str, since: Proposal | None = None) -> dict[str, Any]:
        figures = search.tried.get(plan, {})
        value = {"value": search.value(plan)} if "margin" in figures else {}
        return {"role": role, "plan": search.in_words(plan), "change": search.in_words(plan, since), **figures, **value}

    steps = search.steps_to(best)
    runners_up = [plan for plan in search.ranked() if plan != best][:_RUNNERS_UP]
    yield row(best, BEST)
    for plan in runners_up:
        dropped = search.in_words(best._replace(fare=None), plan)
        yield row(plan, "runner_up", best) | {"instead_of": dropped}
    for before, plan in pairwise(steps):
        yield row(plan, "step", before) | {"adds": search.value(plan) - search.value(before)}
    others = set(search.tried) - {Proposal(), best, *runners_up, *steps}
    yield from (
        row(plan, "tried") for plan in sorted(others, key=lambda plan: (-search.value(plan), search.in_words(plan)))
    )
