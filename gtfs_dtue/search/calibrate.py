"""`calibrate`: fitting a study's settings to counts."""

import datetime
import logging
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from gtfs_dtue.api import save_run
from gtfs_dtue.assignment.pipeline import run_assignment
from gtfs_dtue.errors import InputError, format_list, needing_room
from gtfs_dtue.files.sources import TableSource
from gtfs_dtue.files.writing import check_output, staged_folder
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.results.calibration import NOT_IDENTIFIED, NOT_MEASURED, fit_errors_table, fitted_settings_table
from gtfs_dtue.results.layout import ASSIGNMENT_FILES, CALIBRATED_STUDY
from gtfs_dtue.search.driver import JOURNAL, Driver
from gtfs_dtue.search.fitting import Fitter, Spread, fit_within_time
from gtfs_dtue.search.observations import Observations, check_keep_back
from gtfs_dtue.search.parameters import DEMAND_SCALE, Fit, Parameter, read_parameters
from gtfs_dtue.settings import SettingsLike
from gtfs_dtue.settings.base import as_list
from gtfs_dtue.settings.keys import value_at
from gtfs_dtue.settings.study import Scenario
from gtfs_dtue.solvers.convergence import stopping_at_interrupt
from gtfs_dtue.study.cache import RunCache
from gtfs_dtue.study.cluster import open_pool
from gtfs_dtue.study.inputs import StudyInputs
from gtfs_dtue.study.plan import Plan, StudySource, read_plan
from gtfs_dtue.study.run import check_study_is_safe
from gtfs_dtue.study.study_file import format_study, study_of
from gtfs_dtue.validation.check import CountOptions, check_counts, read_inputs

logger = logging.getLogger(__name__)

_ALONE = {"access.catchment_m": 0, "demand.elasticity": 0}  # a trial is the base itself, and not a change from it
_TRIAL_OPTIONS = 30_000_000  # a trial may always cost this many options, over all its iterations
_TRIAL_ITERATIONS = (30, 200)


def calibrate(
    study: StudySource,
    counts: TableSource | Sequence[TableSource],
    out: str | Path,
    *,
    fit: Fit,
    keep_back: str | Sequence[str] = (),
    totals: bool = False,
    kind: str | None = None,
    date: datetime.date | str | None = None,
    window: str | None = None,
    stations: str | Path | None = None,
    screenlines: TableSource | None = None,
    settings: SettingsLike = None,
    seconds: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Assignment:
    """Fit numeric settings of a study's base to observed counts, and test the fit on counts that are kept back.

    Parameters
    ----------
    study
        The path of a TOML study file, or a dict of the same form. Its base is fitted, with the demand as given.
    counts
        A table of counts, as for `Assignment.validate`, or a list with one table of each kind.
    out
        The folder for the results. It also gets `calibrated.toml`, the study with the fitted settings.
    fit
        The settings' keys, such as `["cost.transfer"]`; or a dict of keys with their lowest and highest values.
    keep_back
        The lines or stations whose counts are not fitted. `"line"` or `"place"` keeps back a quarter of those, and
        `"none"` fits all. Default: by line if three or more are counted, and otherwise by place.
    totals
        Fit each site's total, and not its periods one by one.
    kind
        What was counted: `"entries"`, `"exits"`, `"links"` or `"left_behind"`. Default: what the headings say.
    date
        Which of the counts' dates to use. Default: the demand's date, or else the service date.
    window
        Fit the periods wholly inside this span, such as `"07:00-11:00"`. Default: those that the run covers.
    stations
        The path of a station map, with columns `label,stop_id`. Default: the study's own.
    screenlines
        A table of screenlines for the first table of counts, as for `Assignment.validate`.
    settings
        A dict with nested or dotted keys, which override the study's own.
    seconds
        Start no solve after this long, and report the best fit so far. Call again with the same `out` to go on.
    workers
        Solve on a local Dask cluster of this many processes. Default: one run at a time, in this process.
    scheduler
        The address of a Dask scheduler to solve on, in place of `workers`.

    Returns
    -------
    Assignment
        The base, solved afresh with the fitted settings. It has `fitted_settings`, `fit_errors` and `validations`.

    Raises
    ------
    InputError
        If the study or the counts are invalid, or a setting cannot be fitted within its bounds.
    RunError
        If a solve fails, or the scheduler is lost. Call again to go on.

    Examples
    --------
    >>> import pandas as pd
    >>> import gtfs_dtue as dtue
    >>> counts = pd.DataFrame({"station": ["Sha Tin"], "period": ["05:00-11:00"], "entries": [1200]})
    >>> light = {"demand.scale": 0.1}
    >>> run = dtue.calibrate("reports/hong-kong.toml", counts, "fit", fit=["demand.scale"], settings=light)
    >>> run.fitted_settings["setting"].tolist()
    ['demand.scale']
    """
    plan = read_plan(study, settings)
    name, base = next(iter(plan.scenarios.items()))
    if base.solver.objective != "user":
        raise InputError("Counts are of riders who choose for themselves. Remove solver.objective.")
    if seconds is not None and not seconds > 0:
        raise InputError(f"--seconds is {seconds!r}. It must be above 0.")
    parameters = read_parameters(fit, base.settings(1.0))
    out = Path(out)
    check_study_is_safe(study, out)
    check_output(out, [*ASSIGNMENT_FILES, CALIBRATED_STUDY, JOURNAL])
    tables = [
        (table, CountOptions(kind, date, window, stations, None if number else screenlines))
        for number, table in enumerate(as_list(counts))
    ]
    with needing_room(out), stopping_at_interrupt(), tempfile.TemporaryDirectory() as scratch:
        with open_pool(workers, scheduler) as pool:
            driver = Driver(replace(plan, levels=(1.0,)), base.changed(_ALONE), out, pool, Path(scratch), seconds)
            _check_counts(driver, tables, as_list(keep_back))
            before = driver.base_run()
            found = [check_counts(before, *each) for each in tables]
            observed = Observations(before, found, as_list(keep_back), totals=totals)
            fitter = Fitter(driver, parameters, observed, _effort(before))
            keys = [each.key for each in parameters]
            scale_alone, spreads = fit_within_time(
                fitter, keys.index(DEMAND_SCALE) if DEMAND_SCALE in keys else None, len(keys)
            )
        values = fitter.values(fitter.best)
        fitted = _with_values(plan, values)
        run = run_assignment(StudyInputs(fitted).prepare(name, 1.0))
        stages = {"before": observed.flows(before), "after": observed.flows(run)}
        stages |= {} if scale_alone is None else {"scale_alone": fitter.flows(scale_alone)}
        run = replace(
            run,
            validations={each.kind: each for each in (check_counts(run, *table) for table in tables)},
            fitted_settings=fitted_settings_table(_settings_rows(parameters, values, spreads)),
            fit_errors=fit_errors_table(
                row | {"stage": stage, "kept_back": format_list(observed.kept_back, 12) if observed.kept_back else ""}
                for stage, flows in stages.items()
                for row in observed.scores(flows)
            ),
        )
        with staged_folder(out) as staged:
            save_run(run, staged, run.settings.demand.stations)
            (staged / JOURNAL).write_bytes(driver.journal())
            (staged / CALIBRATED_STUDY).write_text(format_study(study_of(fitted, out)), encoding="utf-8")
    RunCache(out).clear()
    for warning in (*run.warnings, *(warning for each in found for warning in each.warnings)):
        logger.warning("%s", warning)
    return run


def _check_counts(driver: Driver, tables: Sequence[tuple[TableSource, CountOptions]], keep_back: Sequence[str]) -> None:
    """Find the faults that show without a solve."""
    inputs = driver.base_inputs
    kinds = [read_inputs(*each, inputs.settings.demand, inputs.timetable.service_day)[0].kind for each in tables]
    if not kinds or len(set(kinds)) < len(kinds):
        raise InputError("Give one table of counts, or one of each kind. Join tables of the same kind.")
    check_keep_back(keep_back, inputs.timetable.stations, inputs.timetable.lines)


def _effort(base: Assignment) -> dict[str, Any]:
    """Trials aim below the study's gap. At that gap they would end still leaning towards the base's flows."""
    least, most = _TRIAL_ITERATIONS
    iterations = max(min(_TRIAL_OPTIONS // (len(base.choices) + 1), most), min(base.iterations, most), least)
    solver = base.settings.solver
    return {"solver.gap": solver.gap / 5, "solver.iterations": min(iterations, solver.iterations)}


def _with_values(plan: Plan, values: dict[str, float]) -> Plan:
    """The plan with the fitted settings, in every scenario that had the base's. A scenario's own growth is kept."""
    base = next(iter(plan.scenarios.values()))

    def fitted(scenario: Scenario) -> Scenario:
        own = {key: value for key, value in values.items() if value_at(scenario, key) == value_at(base, key)}
        if DEMAND_SCALE in values and DEMAND_SCALE not in own:
            own[DEMAND_SCALE] = values[DEMAND_SCALE] * scenario.demand.scale / base.demand.scale
        return scenario.changed(own)

    swept = {*plan.bases, *plan.bases.values()}
    if swept:
        logger.warning("%s leaves out the sweeps of assumptions: %s.", CALIBRATED_STUDY, format_list(plan.bases))
    return replace(
        plan, scenarios={name: fitted(each) for name, each in plan.scenarios.items() if name not in swept}, bases={}
    )


def _settings_rows(
    parameters: Sequence[Parameter], values: dict[str, float], spreads: Sequence[Spread] | None
) -> Iterator[dict[str, Any]]:
    for number, each in enumerate(parameters):
        value = values[each.key]
        row = {"setting": each.key, "start": each.start, "fitted": value, "lowest": each.low, "highest": each.high}
        row["group"] = "demand" if each.key == DEMAND_SCALE else "behaviour"
        if spreads is None:
            yield row | {"pinned": NOT_MEASURED}
            continue
        spread = spreads[number]
        half = spread.half_width * (each.high - each.low)
        low, high = max(value - half, each.low), min(value + half, each.high)
        if spread.half_width > 0.5 or high - low > 0.75 * (each.high - each.low):
            pinned = NOT_IDENTIFIED
        else:
            pinned = (
                "at a bound" if value in (each.low, each.high) else "sharply" if half <= 0.2 * abs(value) else "loosely"
            )
        other = "" if spread.trades_with is None else parameters[spread.trades_with].key
        yield row | {"low_95": low, "high_95": high, "pinned": pinned, "trades_with": other}
