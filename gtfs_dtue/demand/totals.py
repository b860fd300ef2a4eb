"""Totals in an OD table: known by their labels, checked against the counts, and dropped."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from gtfs_dtue.files.columns import is_count, numbers, texts
from gtfs_dtue.files.tables import Table, heading_key
from gtfs_dtue.files.text import WarningNote, cell_text
from gtfs_dtue.settings.demand import DemandSettings

_TOTAL = re.compile(
    r"(grand|sub|row|column|col)?total(s|e|es|t)?(general|entries|exits|riders|trips|boardings|alightings)?"
    r"|entries|exits|boardings|alightings|all(stations|stops|origins|destinations)|gesamt|insgesamt|summe|totaal"
    r"|合計|総計|合计|总计|합계|итого|всего"
)
_TOTAL_OR_STATION = ("all", "sum", "tot", "allday", "daily")
_SUBTOTAL = re.compile(r"(.+?)\s+(?:sub)?total", re.IGNORECASE)
_KEYS = ("origin", "destination", "date", "time")


def is_total(label: str) -> bool:
    """Whether a label can only mean a total."""
    return bool(_TOTAL.fullmatch(heading_key(label)))


def may_be_total(label: str) -> bool:
    """Whether a label, such as `All` or `SUM`, could be a total or a station. Only an exact sum makes it a total."""
    return heading_key(label) in _TOTAL_OR_STATION


def are_exact(printed: np.ndarray, summed: np.ndarray) -> bool:
    """Whether the printed totals equal the sums of their counts, and are not all zero."""
    return bool(np.allclose(printed, summed, rtol=1e-6) and printed.any())


def check_totals(table: Table, totals: pd.DataFrame, counts: np.ndarray, settings: DemandSettings, what: str) -> str:
    """Refuse totals that the rounding of `counts` cannot explain. Otherwise return a note that `what` was dropped.

    `totals` has a row for each total: `printed` (the table's figure), `summed` (the sum of its counts), `parts` (how
    many counts were summed) and `of` (words for messages).
    """
    totals = totals[totals["printed"].notna()]
    decimals = next((decimals for decimals in range(6) if np.allclose(counts, counts.round(decimals), 0, 1e-9)), 6)
    difference = (totals["printed"] - totals["summed"]).abs()
    allowed = (totals["parts"] * 10.0**-decimals + 1) / 2 + 1e-6 * totals["summed"]
    if (wrong := totals[difference > allowed]).empty:
        if totals.empty:
            return f"Dropped {what}, with no figure to check."
        within = f", to within {difference.max():,.3g} for rounding" if difference.max() > 1e-3 else ""
        return f"Dropped {what}, after finding that the counts add up{within}."
    first = wrong.iloc[0]
    problem = f"the total{first['of']} is {first['printed']:,.10g}, but its counts add up to {first['summed']:,.10g}."
    if settings.check_totals:
        raise table.error(
            wrong.index[0],
            f"{problem} Look for missing or changed counts, and check the decimal mark (demand.decimal). "
            "To use the counts as they are, set demand.check_totals to false.",
        )
    return WarningNote(f"Dropped {what} of {table.name}, though in row {int(wrong.index[0])} {problem}")


def without_totals(table: Table, settings: DemandSettings) -> Table:
    """A long table without its totals and subtotals."""
    return _without_blank_subtotals(_without_labelled_totals(table, settings), settings)


def _unlabelled_total(table: Table, keys: pd.DataFrame) -> pd.Series:
    """Mark the rows with no keys that say `Total` elsewhere, and the last row if it has nothing but its count."""
    is_blank = keys.eq("").all(axis="columns")
    for row in keys.index[is_blank]:
        words = [text for text in map(cell_text, table.others.loc[row]) if text and not is_count(text)]
        is_blank[row] = any(map(is_total, words)) or (not words and row == keys.index[-1])
    return is_blank


def _without_blank_subtotals(table: Table, settings: DemandSettings) -> Table:
    """Drop the rows with a blank station if they are sums of other rows. If not, their station is unknown."""
    keys = pd.DataFrame({key: texts(table, key, allow_blank=True) for key in _KEYS if key in table.cells})
    is_blank = keys[["origin", "destination"]].eq("").any(axis="columns")
    if not is_blank.any() or is_blank.all():
        return table
    riders = numbers(table, "riders", allow_blank=True, dash=0, decimal=settings.decimal, setting="demand.decimal")
    totals = _totals_and_sums(keys, riders, is_blank)
    if totals["parts"].max() < 2 or not are_exact(totals["printed"].to_numpy(), totals["summed"].to_numpy()):
        return table
    note = f"Dropped the rows with a blank station, first row {int(totals.index[0])}, as each is the sum of others."
    return replace(table, cells=table.cells[~is_blank], others=table.others[~is_blank], notes=(*table.notes, note))


def _without_labelled_totals(table: Table, settings: DemandSettings) -> Table:
    keys = pd.DataFrame({key: texts(table, key, allow_blank=True) for key in _KEYS if key in table.cells})
    written = keys.copy()
    is_certain = _unlabelled_total(table, keys)
    is_possible = pd.Series(False, keys.index)
    for key in keys:
        labels = set(keys[key].unique())
        replacements = {label: "" for label in labels if is_total(label)}
        replacements |= {
            label: part[1] for label in labels if (part := _SUBTOTAL.fullmatch(label)) and part[1] in labels
        }
        names = [label for label in labels if may_be_total(label)]
        is_certain = is_certain | keys[key].isin(replacements)
        is_possible = is_possible | keys[key].isin(names)
        keys[key] = keys[key].replace(replacements | dict.fromkeys(names, "")) if replacements or names else keys[key]
    if not (is_certain | is_possible).any() or (is_certain | is_possible).all():
        return table
    if "time" in keys:  # a spreadsheet's total row sums the hours too
        keys["time"] = keys["time"].mask(
            is_certain & ~keys["time"].isin(keys["time"][~is_certain]) & keys["time"].str.isdigit(), ""
        )
    riders = numbers(table, "riders", allow_blank=True, dash=0, decimal=settings.decimal, setting="demand.decimal")
    totals = _totals_and_sums(keys, riders, is_certain | is_possible)
    possible_totals = totals[is_possible[totals.index]]
    if is_possible.any() and not are_exact(possible_totals["printed"].to_numpy(), possible_totals["summed"].to_numpy()):
        if not is_certain.any():
            return table
        totals = _totals_and_sums(keys.mask(is_possible & ~is_certain, written, axis="index"), riders, is_certain)
    what = f"the total in row {int(totals.index[0])}" if len(totals) == 1 else f"{len(totals):,} rows of totals"
    note = check_totals(table, totals, riders.drop(totals.index).dropna().to_numpy(), settings, what)
    cells = table.cells.drop(totals.index)
    others = table.others.drop(totals.index)
    return replace(table, cells=cells, others=others, notes=(*table.notes, note))


def without_footnotes(cells: pd.DataFrame) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """The cells without any last rows that hold a lone remark, such as the source; and a note."""
    end = len(cells)
    while end > max(1, len(cells) - 50):
        filled = [text for text in map(cell_text, cells.iloc[end - 1]) if text]
        is_remark = len(filled) == 1 and re.search(r"[^\W\d]{2}\W*\s", filled[0]) and not is_total(filled[0])
        if not is_remark or cells.iloc[: end - 1].isin(filled).any(axis=None):
            break
        end -= 1
    return cells.iloc[:end], (f"Passed over the remarks from row {cells.index[end]} on.",) if end < len(cells) else ()


def _totals_and_sums(keys: pd.DataFrame, riders: pd.Series, is_sum: pd.Series) -> pd.DataFrame:
    """Return the rows of totals as `check_totals` takes them. Each sums the counts that match its non-blank keys."""
    counts = keys[~is_sum].assign(riders=riders, whole=0)
    printed = keys[is_sum].assign(whole=0)
    found = []
    for _, rows in printed.groupby([printed[key] != "" for key in keys]):
        by = ["whole", *(key for key in keys if rows[key].iloc[0])]
        found.append(rows.join(counts.groupby(by)["riders"].agg(summed="sum", parts="size"), on=by))
    return pd.concat(found).sort_index().fillna({"summed": 0, "parts": 0}).assign(printed=riders, of="")
