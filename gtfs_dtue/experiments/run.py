"""Running one experiment, and writing its page and tables."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from gtfs_dtue.errors import InputError, did_you_mean, needing_room
from gtfs_dtue.experiments import four_line, hong_kong
from gtfs_dtue.experiments.cases import ExampleStudy, Overrides
from gtfs_dtue.experiments.parts import Part
from gtfs_dtue.files.result_tables import write_table
from gtfs_dtue.files.writing import check_output, staged_folder
from gtfs_dtue.report.templating import render_template
from gtfs_dtue.results.layout import REPORT
from gtfs_dtue.settings import make_settings
from gtfs_dtue.solvers.convergence import stopping_at_interrupt
from gtfs_dtue.version import __version__


class _Experiment(NamedTuple):
    title: str
    study: str
    run: Callable[[ExampleStudy], list[Part]]
    tables: tuple[str, ...]
    fixed: tuple[str, ...]  # settings that it chooses itself


_COMPARED = ("costs", "pairs", "congestion", "runs")
_METHOD = ("solver.method", "solver.whole_riders")
_ROUTES = (*_METHOD, "routes.max", "routes.file")
EXPERIMENTS = {
    "convergence": _Experiment(
        "How the methods converge", "four-line", four_line.convergence, ("gaps", "iterations"), _METHOD
    ),
    "starts": _Experiment(
        "How much the start matters", "four-line", four_line.starts, ("spread", "runs"), (*_METHOD, "solver.start")
    ),
    "hong-kong": _Experiment("Hong Kong, before and after", "hong-kong", hong_kong.extension, _COMPARED, _ROUTES),
    "route-choice": _Experiment(
        "Hong Kong with a choice of routes",
        "hong-kong",
        hong_kong.route_choice,
        (*_COMPARED, "route_riders", "routes"),
        _ROUTES,
    ),
}


def run_experiment(name: str, out: str | Path, overrides: Overrides) -> tuple[tuple[str, ...], pd.DataFrame]:
    """Run an experiment with `overrides` on its settings, and write it to `out`. Return its notes and main table."""
    if name not in EXPERIMENTS:
        raise InputError(
            f"There is no experiment {name!r}.{did_you_mean(name, EXPERIMENTS)} Choose from {', '.join(EXPERIMENTS)}."
        )
    experiment = EXPERIMENTS[name]
    study = ExampleStudy(experiment.study, overrides)
    given = make_settings(next(iter(study.plan.scenarios.values())).settings(1.0), overrides)
    for key in experiment.fixed:
        section, setting = key.split(".")
        if setting in getattr(given, section).model_fields_set:
            raise InputError(f"The experiment {name} chooses {key} itself. Leave that setting out.")
    check_output(out, [REPORT, *(f"{table}.csv" for table in experiment.tables)])

    notes = study.plan.notes
    if overrides:
        notes += (f"Settings changed: {', '.join(f'{key} = {value}' for key, value in overrides.items())}.",)
    with needing_room(out), stopping_at_interrupt():  # a run cut short would make the comparison unfair
        parts = experiment.run(study)
    page = render_template(
        "page.html",
        outline={"title": experiment.title, "notes": notes},
        sections=[(part.name, part.title, part.html()) for part in parts],
        version=__version__,
    )
    with staged_folder(out) as staged:
        (staged / REPORT).write_bytes(page.encode())
        for part in parts:
            write_table(part.table, staged / f"{part.name}.csv")
    return notes, parts[0].cells()
