"""The experiments on the four-line network: how the methods converge, and how much their start matters."""

import pandas as pd

from gtfs_dtue.experiments.cases import METHODS, ExampleStudy, run_all, summarise_run
from gtfs_dtue.experiments.parts import GAPS, Part
from gtfs_dtue.report.colors import scenario_color
from gtfs_dtue.report.gap_plot import GapCurve, plot_gaps
from gtfs_dtue.report.plot import grouped_bars
from gtfs_dtue.utils import formatting

_STARTS = ("default", "uniform", "earliest", "latest", "default-earliest")
_COLORS = {method: scenario_color(tuple(METHODS), method) for method in METHODS}
_MEASURES = {"srg_paper": "The paper's gap (srg_paper)", "srg": "The gap with queues (srg)"}

# The paper's gaps: from the default start, and over its five starts.
_PUBLISHED = {"day-to-day": 1.2777, "msa": 0.8258, "adagdd": 0.1926}
_PUBLISHED_STARTS = {
    "day-to-day": {"mean": 1.2673, "best": 0.8497, "worst": 1.4341, "deviation": 0.2409},
    "msa": {"mean": 0.9937, "best": 0.8258, "worst": 1.4112, "deviation": 0.2439},
    "adagdd": {"mean": 0.4999, "best": 0.1926, "worst": 0.6453, "deviation": 0.1832},
}


def convergence(study: ExampleStudy) -> list[Part]:
    """Every method from one start."""
    runs = run_all({(method,): study.make_inputs("base", 1.0, settings) for method, settings in METHODS.items()})
    gaps = pd.DataFrame(
        {"method": method, **summarise_run(run), "stopped": run.stopped} for (method,), run in runs.items()
    )
    gaps.insert(3, "published_srg", gaps["method"].map(_PUBLISHED))
    records = {method: run.convergence.set_index("iteration") for (method,), run in runs.items()}
    best_gaps = {
        "srg_paper": [record["srg_paper"].cummin() for record in records.values()],
        "srg": [record["best_srg"] for record in records.values()],
    }
    plots = [
        plot
        for gap, title in _MEASURES.items()
        for plot in plot_gaps(title, map(GapCurve, records, best_gaps[gap], _COLORS.values()))
    ]
    return [
        Part("gaps", "Where each method ends", f"Each method keeps the best flows that it saw. {GAPS}", gaps),
        Part(
            "iterations",
            "Convergence",
            "The gaps of the flows that each method would keep if it stopped there. The paper's methods pick those "
            "by srg_paper, so their srg can rise. auto measures srg_paper only once it has rounded to whole riders. "
            "Iterations of different methods are not equal amounts of work.",
            pd.concat(records, names=["method"]).reset_index(),
            shown=False,
            plots=plots,
        ),
    ]


def starts(study: ExampleStudy) -> list[Part]:
    """Every method from each of the five starts."""
    inputs = {
        (method, start): study.make_inputs("base", 1.0, settings, {"solver.start": start})
        for method, settings in METHODS.items()
        for start in _STARTS
    }
    runs = pd.DataFrame(
        {"method": key[0], "start": key[1], **summarise_run(run)} for key, run in run_all(inputs).items()
    )
    by_start = runs.pivot(index="start", columns="method").reindex(_STARTS).astype(float)
    return [
        Part(
            "spread",
            "Over the five starts",
            f"{GAPS} The standard deviation is that of a sample. Flows that are all close to equilibrium can still "
            "differ in mean cost, so its spread is shown too.",
            _spread(runs),
        ),
        Part(
            "runs",
            "By start",
            "Mean cost leaves out riders who are stranded when the trains run out.",
            runs,
            plots=[
                *(grouped_bars(title, by_start[gap], _COLORS, gap, formatting.gap) for gap, title in _MEASURES.items()),
                grouped_bars("Mean cost", by_start["mean_cost"], _COLORS, "Cost a rider", formatting.cost),
            ],
        ),
    ]


def _spread(runs: pd.DataFrame) -> pd.DataFrame:
    by_method = runs.astype({"mean_cost": float}).groupby("method", sort=False)
    tables = {"the paper's gap, as published": pd.DataFrame.from_dict(_PUBLISHED_STARTS, orient="index")}
    for measure in ("srg_paper", "srg", "mean_cost"):
        tables[measure] = by_method[measure].agg(mean="mean", best="min", worst="max", deviation="std")
    return pd.concat(tables, names=["measure", "method"]).reset_index()
