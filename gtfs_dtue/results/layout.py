"""Where each result lies in its folder."""

import itertools
import re
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath

from gtfs_dtue.errors import InputError
from gtfs_dtue.utils import formatting

SUMMARY = "summary.json"
REPORT = "report.html"
BRIEF = "brief.html"  # only where scenarios are compared
RANKING = "ranking.csv"
SENSITIVITY = "sensitivity.csv"  # only where it was asked for
SEARCH = "search.csv"  # this and the next, only where a search made the study
BEST_STUDY = "best.toml"
CALIBRATED_STUDY = "calibrated.toml"  # only beside a calibrated run
BEST = "best"  # the name of that search's scenario
UNMATCHED = "unmatched_labels.csv"  # only where there are any
VALIDATION = "validation.json"  # only once a run has been set against counts
NETWORK = "network.gpkg"
SNAPSHOT = "snapshot.zip"
LAYERS = ("links", "places", "zones")
TABLES = {  # an assignment's field: its file, and the columns that the format puts first
    "stations": ("stations.csv", "stop_id station name"),
    "lines": ("lines.csv", "line name color"),
    "routes": ("routes.csv", "route origin destination leg board alight lines max_ride_s transfer_s"),
    "choices": ("choices.parquet", "origin destination arrive_by_s route departure_s riders cost"),
    "loads": ("loads.csv", "trip_id line from_station to_station departure riders capacity boarded left_behind"),
    "rides": ("rides.parquet", "route leg first_hop last_hop missed riders"),
    "od": ("od.csv", "origin destination riders mean_cost"),
    "od_by_class": ("od_by_class.csv", "origin destination class riders mean_cost"),
    "matched_demand": ("matched_demand.csv", "origin_label destination_label origin destination riders"),
    "unassigned_riders": ("unassigned.csv", "origin destination riders cause"),
    "journey_times": ("journey_times.parquet", "origin_label destination_label start_s journey_s"),
    "catchments": ("catchments.csv", "station point lat lon riders moved walking_min"),
    "fitted_settings": ("fitted_settings.csv", "setting group start fitted"),
    "fit_errors": ("fit_errors.csv", "kind counts stage"),
    "convergence": ("convergence.csv", "iteration stage srg"),
}
ASSIGNMENT_FILES = (SUMMARY, REPORT, NETWORK, SNAPSHOT, *(file for file, _ in TABLES.values()))
_STUDY_FILES = (SUMMARY, REPORT, BRIEF, RANKING, SENSITIVITY)

# Characters to escape in a folder's name: those that some system refuses or hides, and the first of a reserved name.
_UNFIT = re.compile(
    r'[<>:"/\\|?*\x00-\x1f]|%(?=[0-9a-f]{2})|^[. ]|[. ]$'
    rf"|^(?=(?:con|prn|aux|nul|com\d|lpt\d)(?:\.|$)|(?:{'|'.join(map(re.escape, _STUDY_FILES))})$).",
    re.IGNORECASE,
)
_LONGEST_NAME_BYTES = 255


def validation_table(kind: str) -> str:
    """The file of one kind of count."""
    return f"validation_{kind}.csv"


def run_folder(scenario: str, level: float) -> Path:
    """A run's folder within its study's, such as `before/100`. Characters unfit for a file name become `%XX`."""
    as_path = PureWindowsPath(scenario)  # which splits at either kind of slash
    name = _UNFIT.sub(lambda match: f"%{ord(match[0]):02X}", scenario)
    if not scenario.strip() or not as_path.parts or as_path.root or ".." in as_path.parts:
        raise InputError(
            f"The scenario name {scenario!r} is empty or would lead out of the output folder. "
            "Give it a plain name, such as 'after'."
        )
    if len(name.encode()) > _LONGEST_NAME_BYTES:
        raise InputError(f"The scenario name {scenario!r} is too long for a folder. Shorten it.")
    return Path(name, formatting.level(level))


def study_files(scenarios: Sequence[str], levels: Sequence[float]) -> list[str]:
    """Every file of a study, as a relative path. Raises `InputError` where two runs would share a folder."""
    taken: dict[str, str] = {}
    files = [SUMMARY, REPORT, RANKING, *([BRIEF] if len(scenarios) > 1 else [])]
    for scenario, level in itertools.product(scenarios, levels):
        folder = run_folder(scenario, level).as_posix()
        run = f"{scenario!r} at level {level:g}"
        if folder.casefold() in taken:
            raise InputError(
                f"{taken[folder.casefold()]} and {run} would share the folder {folder}. "
                "List each level once, and give scenarios names that differ in more than capitals."
            )
        taken[folder.casefold()] = run
        files += [f"{folder}/{file}" for file in ASSIGNMENT_FILES]
    return files
