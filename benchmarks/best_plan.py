"""The system optimum and the search for the best plan, each as a whole command with its report."""

import json
import tempfile
from pathlib import Path

from benchmarks.measure import bart, command, heading, python, row
from gtfs_dtue.utils.examples import example

HONG_KONG = ("cost={wait=18, early=5, late=12, in_vehicle=0, transfer=0}", "demand.arrive_by=09:00", "capacity=2600")


def main() -> None:
    """Print both tables. The baseline's run compiles most of the code."""
    plain_s = float(python("-m", "benchmarks.plain_pass").output)
    cases = {
        "Hong Kong": [example("feeds/hong-kong/before"), example("od_matrices/hong-kong.csv")]
        + [word for each in HONG_KONG for word in ("--set", each)],
        "BART, exits 07:00-10:00": [*bart(), "--capacity", 1070, "--time-is", "exit", "--window", "07:00-10:00"],
    }
    heading("System optimum", "Most saved", "Saved when loaded", "Above the bound", "Seconds", "Plain passes")
    for name, words in cases.items():
        measured, summary = command("assign", *words, "--set", "solver.objective=system")
        totals = summary["optimum"]
        saved = (f"{1 - totals[key] / totals['equilibrium_cost']:.1%}" for key in ("lower_bound", "loaded_cost"))
        above = totals["programme_cost"] / totals["lower_bound"] - 1
        row(name, *saved, f"{above:.0e}", measured.seconds, measured.seconds / plain_s)

    print()
    heading("Search", "Net benefit, in cost units", "Conclusive", "Seconds", "Plain passes")
    feed, table = (json.dumps(str(path)) for path in bart())
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.toml").write_text(
            f'capacity = 1070\ndemand = {{ file = {table}, window = "07:00-10:00", time_is = "exit" }}\n'
            f'scenarios.base.feed = {feed}\noptimise.add_trains = {{ count = 5, between = "06:30-09:00" }}\n',
            encoding="utf-8",
        )
        for name, study in (
            ("Five trains on BART", Path(folder, "study.toml")),
            ("A discount in Hong Kong", example("reports/hong-kong-best-fare.toml")),
        ):
            measured, summary = command("optimise", study)
            found = summary["comparisons"][0]
            benefit = f"{found['total_net_benefit']:,.0f} ± {found['net_margin']:,.0f}"
            row(name, benefit, found["net_conclusive"], measured.seconds, measured.seconds / plain_s)
