"""Tables as an Excel workbook, in which text is never a formula."""

import io
import math
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from gtfs_dtue.appraisal.comparison import Comparison
from gtfs_dtue.exports.gis import zone_layer
from gtfs_dtue.exports.named import with_names
from gtfs_dtue.exports.skims import skims
from gtfs_dtue.report.cases import Case
from gtfs_dtue.results.summary import ComparisonSummary

MOST_ROWS = 1_048_575  # under the heading of one sheet
_FACTS = (
    "date riders_read riders_induced riders_assigned mean_cost revenue srg srg_paper gap_per_rider converged "
    "iterations version"
)
_DEFINITIONS = [
    ("pairs", "mean_cost", "Mean cost of an assigned rider, fares included. The cost_ columns are its parts."),
    ("pairs", "fare", "Mean fare less incentives: in money, or in cost units where there is no value of time."),
    ("pairs", "cost_fare", "The same in cost units. It is a transfer to the operator, not a cost to society."),
    ("pairs", "cost_crowding", "What crowding adds to the cost of riding. Zero unless crowding is on."),
    ("pairs", "cost_origin_wait", "The cost of the wait at the origin, if it is on. No column of minutes includes it."),
    ("summary", "riders_induced", "What elastic demand adds to riders_read. All are then assigned, or have a cause."),
    ("summary", "revenue", "Fares less incentives, of all assigned riders. A minus is a subsidy."),
    ("loads", "riders, background", "Everyone aboard; and those of them who are background load, and not assigned."),
    ("stations, loads", "boarded, alighted", "Assigned riders only, without the background load."),
    ("pairs", "riding_min", "Mean minutes aboard trains."),
    ("pairs", "waiting_min", "Mean minutes changing, with walks between stations, without being left behind."),
    ("pairs", "walking_min", "Mean minutes on foot to and from zones. In a catchment, the change from the base."),
    ("pairs", "riders_walking", "Riders who walk all the way. They are in riders and in the means."),
    ("pairs", "left_behind_min", "Mean minutes of further waiting after a train leaves full."),
    ("pairs", "early_min, late_min", "Mean minutes of arriving before or after the desired time."),
    ("pairs", "riders_left_behind", "Riders who miss at least one train. Each counts once."),
    ("pairs", "stranded", "Riders who never arrive. They are not in riders or in the means."),
    ("skims", "time_min", "Mean minutes from the planned departure to the arrival, plus walking_min."),
    ("skims", "outside_train_min", "Mean minutes outside a train: waiting_min, left_behind_min and walking_min."),
    ("stations, loads", "waiting_rider_min", "Total minutes that those who board have spent changing or left behind."),
    ("stations, links, loads", "left_behind", "Times left behind. A rider counts at every train missed."),
    ("links", "riders, capacity", "Totals over all the link's trains. Riders include the background load."),
    ("links", "peak_load", "The fullest train's riders over its capacity."),
    ("loads", "departure_s, arrival_s", "Seconds into the service day."),
    ("summary, pairs, convergence", "srg", "The gap: what riders pay above their cheapest option, over its cost."),
]
_BY_CLASS = ("pairs by class", "class", "The columns of pairs, for each class of rider at its own weights.")
_OF_OPTIMUM = ("loads", "shadow_price", "What one more place is worth, in cost units.")
_OF_COMPARISONS = [
    ("comparisons, pairs", "total_benefit", "Every rider's benefit, in cost units. The headline goes by it."),
    ("comparisons", "total_net_benefit", "That plus the whole change in revenue. With no costs, it ranks scenarios."),
    ("comparisons", "annual_total_benefit", "The total net benefit, in money a year."),
    ("comparisons", "annual_operating_cost_change", "What the change in service in the hours assigned costs a year."),
    ("comparisons", "npv", "Net present value: benefit plus revenue, less operating and capital cost."),
    ("comparisons", "bcr", "Benefit over costs less revenue, as present values. Empty where there is no net cost."),
    ("comparisons", "total_conclusive", "Whether total_benefit exceeds its margin."),
    ("comparisons, pairs", "benefit, revenue_change", "Without the riders gained and lost."),
    ("comparisons", "net_benefit, annual_net_benefit, conclusive", "Without the riders gained and lost."),
    ("comparisons, pairs", "cost_before, cost_after", "Mean costs. A comparison's are over the riders compared."),
    ("pairs", "riders_cut_off", "Riders lost who have no way to travel, and so take the outside option."),
]
_LEADING = [
    "scenario",
    "base",
    "level",
    "total_benefit",
    "total_net_benefit",
    "annual_total_benefit",
    "total_conclusive",
]
_MEANINGS = ["sheet", "column", "meaning"]


def write_run(case: Case, folder: Path) -> None:
    """Write `tables.xlsx`. Choices and rides run to millions of rows, and stay in their Parquet files."""
    run = case.run
    facts = [(name, getattr(run, name)) for name in _FACTS.split()]
    facts += [(f"unassigned: {cause}", riders) for cause, riders in run.unassigned.items()]
    facts += [(f"optimum: {name}", value) for name, value in (run.optimum or {}).items()]
    facts += [*(("warning", text) for text in run.warnings), *(("note", text) for text in run.notes)]
    tables = {
        "pairs": run.od,
        **({"pairs by class": run.od_by_class} if run.settings.classes else {}),
        "skims": skims(run),
        **({"zones": pd.DataFrame(zone_layer(case).drop(columns="geometry"))} if len(run.zones) else {}),
        **({"catchments": run.catchments} if len(run.catchments) else {}),
        "stations": pd.DataFrame(run.places.drop(columns="geometry")),
        "links": pd.DataFrame(run.links.drop(columns="geometry")),
        "loads": run.loads,
        "routes": run.routes,
        "unassigned": run.unassigned_riders,
        "convergence": run.convergence,
    }
    named = {name: with_names(table, run) for name, table in tables.items()}
    summary = pd.DataFrame(facts, columns=["item", "value"])
    meanings = [*_DEFINITIONS, *[_BY_CLASS] * bool(run.settings.classes), *[_OF_OPTIMUM] * bool(run.optimum)]
    definitions = pd.DataFrame(meanings, columns=_MEANINGS)
    write_sheets({"summary": summary, "definitions": definitions, **named}, folder / "tables.xlsx")


def write_comparisons(comparisons: Iterable[Comparison], folder: Path) -> None:
    """Write `comparison.xlsx`, if there is anything to compare."""
    verdicts = []
    pairs: list[pd.DataFrame] = []
    classes: list[pd.DataFrame] = []
    for each in comparisons:
        verdicts.append(ComparisonSummary.model_validate(each, from_attributes=True).model_dump())
        for tables, table in ((pairs, each.pairs), (classes, each.by_class)):
            tables.append(table.assign(scenario=each.scenario, level=each.level)[["scenario", "level", *table]])
    if verdicts:
        by_class = {"classes": pd.concat(classes)} if any(map(len, classes)) else {}
        sheets = {
            "comparisons": pd.DataFrame(verdicts, columns=list(dict.fromkeys([*_LEADING, *verdicts[0]]))),
            "definitions": pd.DataFrame(_OF_COMPARISONS, columns=_MEANINGS),
            **by_class,
            "pairs": pd.concat(pairs),
        }
        write_sheets(sheets, folder / "comparison.xlsx")


def write_sheets(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    """A sheet for each table. One that is too long goes on in `NAME 2`, `NAME 3`..."""
    import xlsxwriter

    content = io.BytesIO()
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        book = xlsxwriter.Workbook(content, {"constant_memory": True, "tmpdir": scratch})
        bold = book.add_format({"bold": True})
        for name, table in tables.items():
            for part, start in enumerate(range(0, max(len(table), 1), MOST_ROWS), 1):
                sheet = book.add_worksheet(f"{name} {part}" if start else name)
                _fill(sheet, table.iloc[start : start + MOST_ROWS], bold)
        try:
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None  # the OSError that it wraps
    path.write_bytes(content.getbuffer())


def _fill(sheet: Any, table: pd.DataFrame, bold: Any) -> None:
    for column, (heading, values) in enumerate(table.items()):
        widest = max((len(cell) for cell in values.head(200) if isinstance(cell, str)), default=0)
        sheet.set_column(column, column, min(max(len(heading) + 4, widest + 2, 12), 60))
        sheet.write_string(0, column, heading, bold)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table), table.shape[1] - 1)
    for row, cells in enumerate(zip(*(values.tolist() for _, values in table.items()), strict=True), 1):
        for column, cell in enumerate(cells):
            if isinstance(cell, bool):
                sheet.write_boolean(row, column, cell)
            elif isinstance(cell, int | float) and math.isfinite(cell):
                sheet.write_number(row, column, cell)
            elif not pd.isna(cell):
                _write_text(sheet, row, column, str(cell))


def _write_text(sheet: Any, row: int, column: int, text: str) -> None:
    if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take this for its own markup
        sheet.write_rich_string(row, column, text[0], text[1], text[2:])
    else:
        sheet.write_string(row, column, text)
