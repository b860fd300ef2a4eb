"""Telling smart-card records from OD tables, and finding their columns."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from gtfs_dtue.demand.cards.sources import INSTANT, RecordSource
from gtfs_dtue.demand.cards.vocabulary import (
    CARD_IDS,
    DATE_PARTS,
    DAY_NAMES,
    KINDS_OF_DAY,
    PERIOD_ENDS,
    SHARED,
    USUAL,
    named_columns,
    record_headings,
)
from gtfs_dtue.errors import InputError, format_list
from gtfs_dtue.files.sources import Row
from gtfs_dtue.files.tables import heading_key
from gtfs_dtue.settings.demand import DemandSettings

_REQUIRED = {"taps": ("card", "station", "time", "action"), "journeys": ("origin", "destination", "exit_time")}
_OPTIONAL = {
    "taps": ("riders", "date", "mode", "vehicle"),
    "journeys": ("entry_time", "card", "riders", "date", "mode"),
}
_DIGITS_OF_AN_ID = 5
_DIGITS_OF_A_DATE = 4  # as in 4/3/25
_NO_DATE = ("na", "nan", "nat", "none", "null")


@dataclass(frozen=True, eq=False, repr=False)
class Layout:
    """What each row is, and where its columns are."""

    kind: str
    """`taps` or `journeys`."""
    header: Row
    positions: dict[str, int]
    where: dict[str, int] = field(default_factory=dict)
    """The position of each column of `demand.where`."""
    kinds_of_day: tuple[int, ...] = ()
    """The positions of columns that tell days apart, and hold no dates."""

    @property
    def keys(self) -> list[str]:
        """The key of each heading."""
        return [heading_key(cell) for cell in self.header.cells]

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
        if named := cards.columns.model_dump(exclude_none=True):
            raise InputError(
                f"{source.name} is read as an OD table (demand.cards.rows), so {setting_for(next(iter(named)))} is "
                "not used. Remove it, and name a table's columns in demand.columns."
            )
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
    best = min(layouts, key=lambda layout: _layout_rank(layout, settings), default=Layout(kinds[0], Row(0, []), {}))
    declared = certain or cards.rows or cards.columns.model_dump(exclude_none=True)
    if not (declared or _holds_records(source, best, layouts)):
        return None
    best = _with_days(_with_weight(best, headings["weight"], settings), source, settings)
    _check(source.name, best, settings)
    return replace(best, where={heading: _where_position(source.name, best, heading) for heading in settings.where})


def shown(headings: Iterable[str]) -> list[str]:
    """The headings that a message may quote. A damaged header can run on into a card's id."""
    return [heading for heading in headings if heading and sum(map(str.isdigit, heading)) < _DIGITS_OF_AN_ID]


def _layout_rank(layout: Layout, settings: DemandSettings) -> tuple[bool, int, int, int]:
    named = len(set(named_columns(settings)) & set(layout.positions))
    return bool(layout.missing), -named, -len(layout.positions), layout.header.line


def _with_weight(layout: Layout, wanted: list[str], settings: DemandSettings) -> Layout:
    """Add the column of expansion factors, unless the records' counts may be expanded already."""
    keys = layout.keys
    counted = "riders" in layout.positions and (
        settings.columns.riders or keys[layout.positions["riders"]] not in USUAL["riders"]
    )
    position = _first_free(keys, wanted, layout.positions)
    if position is None or settings.columns.weight is False or (counted and not settings.columns.weight):
        return layout
    return replace(layout, positions=layout.positions | {"weight": position})


def _with_days(layout: Layout, source: RecordSource, settings: DemandSettings) -> Layout:
    """Find a date that is in three columns, and the columns that give only a kind of day, such as `Mon`."""
    keys = layout.keys
    rows = [row for row in source.head if row.line > layout.header.line and row.separator == layout.header.separator]

    def cells(position: int) -> list[str]:
        return [heading_key(row.cells[position]) for row in rows if any(row.cells[position : position + 1])]

    def holds_names(position: int) -> bool:
        return bool(cells(position)) and all(cell.isalpha() and cell not in _NO_DATE for cell in cells(position))

    positions = dict(layout.positions)
    if "date" in positions and not settings.columns.date:
        days = cells(positions["date"])
        if holds_names(positions["date"]) or (days and max(map(len, days)) < _DIGITS_OF_A_DATE):
            del positions["date"]
    parts = {part: _first_free(keys, wanted, positions) for part, wanted in DATE_PARTS.items()}
    found = {part: position for part, position in parts.items() if position is not None}
    if "date" not in positions and found == parts and not holds_names(found["day"]):
        positions |= found
    kinds_of_day = [
        position
        for position, key in enumerate(keys)
        if position not in positions.values()
        and (key in KINDS_OF_DAY or (cells(position) and set(cells(position)) <= set(DAY_NAMES)))
    ]
    return replace(layout, positions=positions, kinds_of_day=tuple(kinds_of_day))


def _where_position(name: str, layout: Layout, heading: str) -> int:
    key = heading_key(heading)
    if layout.keys.count(key) != 1:
        has = format_list(map(repr, shown(layout.header.cells)), 20)
        count = "two columns" if key in layout.keys else "no column"
        raise InputError(f"{name} has {count} {heading!r} for demand.where. It has {has}.")
    if key in CARD_IDS or layout.keys.index(key) == layout.positions.get("card"):
        raise InputError(
            f"{name}: demand.where names the column of cards, whose ids would be saved with the settings. Pick by "
            "another column."
        )
    return layout.keys.index(key)


def _first_free(keys: list[str], wanted: list[str], positions: Mapping[str, int]) -> int | None:
    """The position of the likeliest of the `wanted` headings that no column has taken."""
    fitting = (keys.index(key) for key in wanted if key in keys)
    return next((position for position in fitting if position not in positions.values()), None)


def _find_columns(keys: list[str], kind: str, headings: Mapping[str, list[str]]) -> dict[str, int]:
    positions: dict[str, int] = {}
    for column in (*_REQUIRED[kind], *_OPTIONAL[kind]):
        if (position := _first_free(keys, headings[column], positions)) is not None:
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
    keys = best.keys
    if set(keys) & set(CARD_IDS) or (best.kind == "taps" and not best.missing):
        return True
    is_od_table = any({"origin", "destination", "riders"} <= set(layout.positions) for layout in layouts)
    if best.kind == "taps" and best.missing == ["card"] and not is_od_table:
        return True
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
    _check_settings_used(where, layout, settings)
    if layout.missing == ["card"]:
        medium = " Its fare_media_id is a kind of fare medium, not a card." if "faremediaid" in layout.keys else ""
        raise InputError(
            f"{where}: read as smart-card taps, it has no column for card, so its taps cannot be paired.{medium} "
            f"Export each card's own id, such as TIDES's token_id, or name its column with {setting_for('card')}."
        )
    if missing := layout.missing:
        raise InputError(
            f"{where}: read as smart-card {layout.kind}, it has no column for {', '.join(missing)}. Give it a header "
            f"row, and name any unusual heading with a setting, such as {setting_for(missing[0])}. Taps need a card, "
            "station, time and action; journeys an origin, destination, entry_time and exit_time. For an OD table, "
            "set demand.cards.rows to counts."
        )
    for heading in layout.headings.values():
        if layout.keys.count(heading_key(heading)) > 1:
            raise InputError(f"{where}: two columns are called {heading!r}. Rename or remove one.")


def _check_settings_used(where: str, layout: Layout, settings: DemandSettings) -> None:
    """Refuse a setting that names a column, or a period, that these records do not use."""
    given = {
        f"{section}.{column}": (column, heading)
        for section, columns in (("demand.columns", settings.columns), ("demand.cards.columns", settings.cards.columns))
        for column, heading in columns
        if isinstance(heading, str)
    }
    usable = (*_REQUIRED[layout.kind], *_OPTIONAL[layout.kind], "weight")
    for setting, (column, heading) in given.items():
        if heading_key(layout.headings.get(column, "")) == heading_key(heading) and column in layout.positions:
            continue
        if column not in usable:
            fix = f"They have no {column}: remove it, or name their {format_list(_REQUIRED[layout.kind])}"
        elif heading_key(heading) in layout.keys:
            fix = "Another setting names that column, or its role: keep one"
        else:
            fix = f"It has no column for {column} with that heading: correct it"
        if not layout.missing or column in layout.missing:
            raise InputError(
                f"{where}: read as smart-card {layout.kind}, it cannot use {setting} = {heading!r}. {fix}."
            )


def setting_for(column: str) -> str:
    """The setting that names a column."""
    return f"demand.columns.{column}" if column in SHARED else f"demand.cards.columns.{column}"
