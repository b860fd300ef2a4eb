"""The counts that a calibration fits, and those that it keeps back."""

import hashlib
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from gtfs_dtue.assignment.inputs import AssignmentInputs
from gtfs_dtue.errors import InputError, did_you_mean
from gtfs_dtue.files.labels import LabelIndex
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.search.driver import Figures, Measure
from gtfs_dtue.utils.compiled import Array
from gtfs_dtue.validation.flows import modelled_flows
from gtfs_dtue.validation.result import SITE_COLUMNS, Validation, site_scores

_ONE_IN = 4  # of the lines or places is kept back
_FEWEST_LINES = 3  # for keeping back by line
_SITE = ["kind", "station", "from_station", "to_station", "line"]
_RULES = ("line", "place", "none")


class Observations:
    """The compared counts of some validations, in one order."""

    def __init__(self, run: Assignment, found: Sequence[Validation], keep_back: Sequence[str], *, totals: bool) -> None:
        """With `totals`, each site's periods are added up before they are fitted."""
        self._tables = [(each.kind, each.compared[[*SITE_COLUMNS[each.kind], "start_s", "end_s"]]) for each in found]
        rows = pd.concat([each.compared.assign(kind=each.kind) for each in found], ignore_index=True)
        rows = rows.reindex(columns=[*_SITE, "observed", "modelled"]).astype(dict.fromkeys(_SITE, "str"))
        rows = rows.fillna(dict.fromkeys(_SITE, ""))
        rows["place"] = rows["station"] + rows["from_station"]
        rows["site"] = rows.groupby(_SITE).ngroup()
        rows["is_kept"], self.kept_back = _keep_back(run, rows, keep_back)
        """`kept_back` names the lines or places."""
        self.rows = rows
        fitted = rows[~rows["is_kept"]]
        self._fitted = fitted.index.to_numpy()
        self._cell = pd.factorize(fitted["site"])[0] if totals else np.arange(len(fitted))
        cells = fitted.groupby(self._cell).first()
        self.clusters = [pd.factorize(cells[name])[0] for name in ("site", "place", "line")]
        """Ways of grouping the residuals, within which their errors may go together."""

    @property
    def measure(self) -> tuple[Measure, str]:
        """A trial's measure of its flows at these counts, and that measure's name."""
        digest = hashlib.sha256("".join(kind + table.to_csv() for kind, table in self._tables).encode())
        return partial(_measure, self._tables), digest.hexdigest()

    def flows(self, run: Assignment) -> Array:
        """A run's flow for each count."""
        return _flows(self._tables, run)

    def residuals(self, flows: Array) -> Array:
        """The fitted counts' errors in square roots, which is about half their GEH: large counts do not drown small."""
        return self._roots(flows) - self._roots(self.rows["observed"].to_numpy())

    def best_factor(self, flows: Array) -> float:
        """The factor on all these flows that leaves the least squared residuals."""
        roots = self._roots(flows)
        return float(roots @ self._roots(self.rows["observed"].to_numpy()) / (roots @ roots)) ** 2

    def _roots(self, riders: Array) -> Array:
        return np.sqrt(np.bincount(self._cell, riders[self._fitted]) + 1)

    def scores(self, flows: Array) -> list[dict[str, float | str]]:
        """By kind, for the counts fitted, those kept back and all: the error by period, and the `site_scores`."""
        found: list[dict[str, float | str]] = []
        for kind, rows in self.rows.assign(modelled=flows).groupby("kind", sort=False):
            for name, part in (("fitted", rows[~rows["is_kept"]]), ("kept_back", rows[rows["is_kept"]]), ("all", rows)):
                if observed := part["observed"].sum():
                    totals = part.groupby("site")[["observed", "modelled"]].sum()
                    error = (part["modelled"] - part["observed"]).abs().sum() / observed
                    figures = {"sites": len(totals), "error": error, **site_scores(totals, "modelled")}
                    found.append({"kind": str(kind), "counts": name, **figures})
        return found


def _flows(tables: Sequence[tuple[str, pd.DataFrame]], run: Assignment) -> Array:
    return np.concatenate([modelled_flows(run, kind, rows) for kind, rows in tables]).clip(min=0).round(4)


def _measure(
    tables: Sequence[tuple[str, pd.DataFrame]], inputs: AssignmentInputs, run: Assignment, base: Assignment
) -> Figures:
    return {"flows": _flows(tables, run).tolist()}


def check_keep_back(asked: Sequence[str], stations: pd.DataFrame, lines: pd.DataFrame) -> tuple[set[str], set[str]]:
    """The ids of the lines and of the stations that are named. Both are empty for a rule."""
    found: tuple[set[str], set[str]] = set(), set()
    for label in () if len(asked) == 1 and asked[0] in _RULES else asked:
        for ids, table in zip(found, (lines[["line", "name"]], stations[["station", "name"]]), strict=True):
            own, names = (table[column].fillna("") for column in table)
            if rows := list(LabelIndex(own, names, exact_columns=1).find(label).rows):
                ids.update(own.take(rows))
                break
        else:
            offer = did_you_mean(label, [*lines["name"].dropna(), *stations["name"].dropna(), *_RULES])
            raise InputError(
                f"Cannot keep back {label!r}: it is no line or station.{offer} --keep-back (keep_back) takes such "
                "names, or one of line, place and none."
            )
    return found


def _keep_back(run: Assignment, rows: pd.DataFrame, asked: Sequence[str]) -> tuple[pd.Series, list[str]]:
    """Which counts are kept back, and the names of their lines or places."""
    lines, places = check_keep_back(asked, run.stations, run.lines)
    counted_lines = rows["line"][rows["line"] != ""].nunique()
    if list(asked) == ["line"] and counted_lines < 2:
        raise InputError("Keeping back by line needs counts of links on two lines or more. Keep back by place.")
    if not (lines or places or list(asked) == ["none"]):
        by = asked[0] if asked else "line" if counted_lines >= _FEWEST_LINES else "place"
        by_size = rows[rows[by] != ""].groupby(by)["observed"].sum().sort_values(ascending=False, kind="stable")
        (lines if by == "line" else places).update(by_size.index[1::_ONE_IN])  # large and small alike
    is_kept = rows["line"].isin(lines) | rows["place"].isin(places)
    if not rows["observed"][~is_kept].any():
        raise InputError("Every count would be kept back, so none is left to fit. Keep back fewer lines or places.")
    if (lines or places) and not is_kept.any():
        raise InputError("The lines or places to keep back have no counts that can be compared. Name others.")
    line_names = run.lines.set_index("line")["name"].fillna("")
    return is_kept, [
        *(f"line {line_names[each] or each}" for each in sorted(lines)),
        *run.station_names[sorted(places)],
    ]
