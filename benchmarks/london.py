"""London's loads on links against the counts of six lines: by default, and with settings fitted to those counts.

The timetable is a reconstruction. `python -m benchmarks.london fit` fits the settings again, and rewrites their file.
"""

import sys
import tempfile
import time
import tomllib
from pathlib import Path
from typing import Any

import tomli_w

import gtfs_dtue
from benchmarks.measure import data, heading, row
from gtfs_dtue.settings.keys import merge
from gtfs_dtue.validation.result import site_scores

FITTED = Path(__file__).with_name("london_fitted.toml")
WINDOW = "07:45-10:00"
ASSUMED = {"seats": 250, "crowding.on": True}
FIT = ("demand.scale", "crowding.standing", "origin_wait.share", "cost.wait", "cost.transfer")
HEAD = """# Settings fitted to London's link loads by `python -m benchmarks.london fit`. The seats are assumed.
# The timetable is a reconstruction and the fit absorbs its errors, so these are no defaults for another network.
"""


def inputs() -> dict[str, Any]:
    """The settings that say how London's files are read."""
    return {"vehicles.file": data("london/vehicles.csv"), "demand.time_is": "entry"}


def solve(settings: dict[str, Any]) -> gtfs_dtue.Assignment:
    """The morning with these settings, checked against the counts."""
    files = data("london/feed_reconstructed.zip"), data("london/od_morning.csv")
    run = gtfs_dtue.assign(*files, settings=inputs() | settings)
    return run.validate(data("london/link_loads.csv"), window=WINDOW)


def fitted() -> dict[str, Any]:
    """The fitted settings."""
    return tomllib.loads(FITTED.read_text(encoding="utf-8"))


def fit(out: str | None = None) -> None:
    """Calibrate on two workers, write the settings, and print the calibration's tables."""
    study = inputs() | ASSUMED | {"solver.gap": 0.01, "demand.file": data("london/od_morning.csv")}
    study["scenarios"] = {"london": {"feed": data("london/feed_reconstructed.zip")}}
    began = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        counts = data("london/link_loads.csv")
        run = gtfs_dtue.calibrate(study, counts, out or folder, fit=FIT, window=WINDOW, totals=True, workers=2)
    values = dict(zip(run.fitted_settings["setting"], run.fitted_settings["fitted"], strict=True))
    FITTED.write_text(HEAD + tomli_w.dumps(merge(gtfs_dtue.Settings, ASSUMED, values)), "utf-8")
    print(f"The fit took {(time.perf_counter() - began) / 60:.1f} minutes.")
    print(run.fitted_settings.to_string(), run.fit_errors.to_string(), sep="\n")


def main() -> None:
    """Score the links' totals, over all lines and by line."""
    found = {
        name: solve(settings).validations["links"].totals for name, settings in (("Default", {}), ("Fitted", fitted()))
    }
    cases = [
        ("Plain shift", found["Default"], "plain_shift"),
        *((name, each, "modelled") for name, each in found.items()),
    ]
    heading("Reconstructed timetable", "Error", "Links within 25%", *sorted(set(found["Default"]["line"])))
    for name, totals, flow in cases:
        by_line = (f"{site_scores(own, flow)['error_of_totals']:.1%}" for _, own in totals.groupby("line"))
        row(name, *(f"{each:.1%}" for each in site_scores(totals, flow).values()), *by_line)


if __name__ == "__main__":
    fit(*sys.argv[2:]) if sys.argv[1:2] == ["fit"] else main()
