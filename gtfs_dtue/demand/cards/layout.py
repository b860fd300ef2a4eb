"""Telling smart-card records from OD tables, and finding their columns."""

from collections.abc import Mapping
from dataclasses import dataclass

from gtfs_dtue.demand.cards.sources import INSTANT, RecordSource
from gtfs_dtue.demand.cards.vocabulary import CARD_IDS, PERIOD_ENDS, named_columns, record_headings
from gtfs_dtue.errors import InputError
from gtfs_dtue.files.sources import Row
from gtfs_dtue.files.tables import heading_key
from gtfs_dtue.settings.demand import DemandSettings

_REQUIRED = {"taps": ("card", "station", "time", "action"), "journeys": ("origin", "destination", "exit_time")}
_OPTIONAL = {
    "taps": ("riders", "date", "mode", "vehicle"),
    "journeys": ("entry_time", "card", "riders", "date", "mode"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Layout:
    """What each row is, and where its columns are."""

    kind: str
    """`taps` or `journeys`."""
    header: Row
    positions: dict[str, int]

    @property
    def headings(self) -> dict[str, str]:
        """What the records call each column that was found."""
        return {column: self.header.cells[position].strip() for column, position in self.positions.items()}

    @property
    def missing(self) -> list[str]:
        """The columns that this kind needs, and that were not found."""
        found = {*self.positions, *(["exit_time"] if "entry_time" in self.positions else [])}
        return [column for column in _REQUIRED[self.kind] if column not in found]


def find_layout(source: RecordSource, settings: DemandSettings, *, certain: bool = False) -> Layout | None:
    """The layout of smart-card records, or None for an OD table. `certain` says that they are records."""
    cards = settings.cards
    if cards.rows == "counts" and not certain:
        return None
    headings = record_headings(settings)
    known = {key for keys in headings.values() for key in keys if key}
    keyed = [(row, [heading_key(cell) for cell in row.cells[:500]]) for row in source.head if len(row.cells) > 1]
    kinds = [cards.rows] if cards.rows in _REQUIRED else list(_REQUIRED)
    layouts = [
        Layout(kind, row, _find_columns(keys, kind, headings))
        for row, keys in keyed
        if known.intersection(keys)
        for kind in kinds
    ]
    layouts = [layout for layout in layouts if len(layout.positions) > 1 or "card" in layout.positions]
    best = min(layouts, key=_layout_rank, default=Layout(kinds[0], Row(0, []), {}))
    declared = certain or cards.rows or cards.columns.model_dump(exclude_none=True)
    if not (declared or _holds_records(source, best, layouts)):
        return None
    _check(source.name, best, settings)
    return best


def _layout_rank(layout: Layout) -> tuple[bool, int, int]:
    return bool(layout.missing), -len(layout.positions), layout.header.line


def _find_columns(keys: list[str], kind: str, headings: Mapping[str, list[str]]) -> dict[str, int]:
    positions: dict[str, int] = {}
    for column in (*_REQUIRED[kind], *_OPTIONAL[kind]):
        fitting = (keys.index(key) for key in headings[column] if key in keys)
        if (
            position := next((position for position in fitting if position not in positions.values()), None)
        ) is not None:
            positions[column] = position
    if kind == "taps" and "time" not in positions and "date" in positions:
        positions["time"] = positions.pop("date")
    return positions


def _holds_records(source: RecordSource, best: Layout, layouts: list[Layout]) -> bool:
    """Whether the source holds smart-card records: it has a column of cards, or times that are instants, not
    periods.

    Records that lack a needed column count too. Otherwise the reader of OD tables would quote their card ids in its
    errors.
    """
    keys = [heading_key(cell) for cell in best.header.cells]
    if set(keys) & set(CARD_IDS) or (best.kind == "taps" and not best.missing):
        return True
    is_od_table = any({"origin", "destination", "riders"} <= set(layout.positions) for layout in layouts)
    rows = [" ".join(row.cells) for row in source.head if row.line > best.header.line or best.missing]
    instants = sum(bool(INSTANT.search(row)) for row in rows) > len(rows) / 3
    if best.missing or not {"entry_time", "exit_time"} <= set(best.positions):
        return not is_od_table and (instants or "card" in best.positions)
    if keys[best.positions["exit_time"]] in PERIOD_ENDS:
        return not is_od_table and (instants or "card" in best.positions)
    return instants or not is_od_table or "card" in best.positions


def _check(name: str, layout: Layout, settings: DemandSettings) -> None:
    named = named_columns(settings)
    where = f"{name}, row {layout.header.line}" if layout.header.line else name
    for column in ("station", "origin", "destination"):
        key = heading_key(named.get(column, ""))
        if key in CARD_IDS or key == heading_key(named.get("card", "card")):
            raise InputError(f"{where}: {setting_for(column)} names the column of cards. Name that of the stations.")
    missing_optional = [
        column for column in _OPTIONAL[layout.kind] if column in named and column not in layout.positions
    ]
    if missing := layout.missing + missing_optional:
        raise InputError(
            f"{where}: read as smart-card {layout.kind}, it has no column for {', '.join(missing)}. Give it a header "
            f"row, and name any unusual heading with a setting, such as {setting_for(missing[0])}. Taps need a card, "
            "station, time and action; journeys an origin, destination, entry_time and exit_time. For an OD table, "
            "set demand.cards.rows to counts."
        )
    keys = [heading_key(cell) for cell in layout.header.cells]
    for heading in layout.headings.values():
        if keys.count(heading_key(heading)) > 1:
            raise InputError(f"{where}: two columns are called {heading!r}. Rename or remove one.")


def setting_for(column: str) -> str:
    """The setting that names a column."""
    shared = column in ("origin", "destination", "riders", "date")
    return f"demand.columns.{column}" if shared else f"demand.cards.columns.{column}"
