"""The original feeds' `PASSED_ON` tables as text, merged, and with the ids that the timetable uses."""

from collections import Counter, defaultdict

import pandas as pd

from gtfs_dtue.errors import InputError
from gtfs_dtue.network.gtfs.faults import Faults
from gtfs_dtue.network.gtfs.fields import read_fields
from gtfs_dtue.network.gtfs.lines import agency_ids
from gtfs_dtue.network.gtfs.passed_on import PASSED_ON
from gtfs_dtue.network.timetable import SourceFiles, Timetable

Tables = dict[str, pd.DataFrame]


def read_source_tables(timetable: Timetable, warnings: list[str]) -> Tables:
    """Every `PASSED_ON` table, with no rows if no feed has it. An id that two feeds use takes each one's prefix."""
    feeds = [_read(files, timetable.settings.encoding, warnings) for files in timetable.source_files]
    if len(feeds) > 1:
        ids = [_ids(tables) for tables in feeds]
        users = Counter((kind, each) for own in ids for kind in own for each in own[kind])
        for number, (tables, files) in enumerate(zip(feeds, timetable.source_files, strict=True)):
            renamed = {
                kind: {each: files.prefix + each for each in own if users[kind, each] > 1}
                for kind, own in ids[number].items()
            }
            lines = timetable.feed_lines[timetable.feed_lines["feed"] == number]
            renamed.setdefault("agency", {}).update(zip(lines["agency_own_id"], lines["agency"], strict=True))
            _rename(tables, renamed)
            _confine_fares(tables, lines)
    return {
        table: pd.concat([pd.DataFrame(columns=list(ids), dtype="str"), *(tables[table] for tables in feeds)])
        .fillna("")
        .reset_index(drop=True)
        for table, ids in PASSED_ON.items()
    }


def column(table: pd.DataFrame, name: str) -> pd.Series:
    """A column of text, which is blank if the table lacks it."""
    return table[name] if name in table else pd.Series("", table.index, dtype="str")


def translated_tables(translations: pd.DataFrame) -> list[tuple[str, str, pd.Series]]:
    """For each table with an id: its name, the column of that id, and which translations name one of its rows."""
    by_record = column(translations, "record_id") != ""
    return [
        (table, next(iter(ids)), by_record & (column(translations, "table_name") == table))
        for table, ids in PASSED_ON.items()
        if ids
    ]


def _read(files: SourceFiles, encoding: str | None, warnings: list[str]) -> Tables:
    tables = dict.fromkeys(PASSED_ON, pd.DataFrame())
    for table, raw in files.tables.items():
        try:
            tables[table] = read_fields(raw, table, None, encoding, Faults(files.feed)).drop_duplicates()
        except InputError as error:
            lost = [table]
            if table == "fare_rules":  # or else every ticket would cover every journey
                lost.append("fare_attributes")
                tables["fare_attributes"] = pd.DataFrame()
            warnings.append(f"It has no {' or '.join(f'{each}.txt' for each in lost)}, because of {error}")
    agency = tables["agency"]
    named = agency.assign(agency_id=column(agency, "agency_id"), agency_name=column(agency, "agency_name"))
    return tables | {"agency": named.assign(agency_id=agency_ids(named))}


def _ids(tables: Tables) -> dict[str, set[str]]:
    """One feed's ids of each kind. Like `merge_feeds`, it takes stops, zones and routes from their own tables."""
    found: dict[str, set[str]] = defaultdict(set)
    for table, ids in PASSED_ON.items():
        for name, kind in ids.items():
            if kind not in ("stop", "zone", "route") or table in ("stops", "routes"):
                found[kind] |= set(column(tables[table], name)) - {""}
    return found


def _rename(tables: Tables, renamed: dict[str, dict[str, str]]) -> None:
    def new(ids: pd.Series, kind: str) -> pd.Series:
        return ids.map(renamed.get(kind, {})).astype("str").fillna(ids)

    for table, ids in PASSED_ON.items():
        own = tables[table]
        tables[table] = own.assign(**{name: new(own[name], kind) for name, kind in ids.items() if name in own})
    translations = tables["translations"]
    for table, key, rows in translated_tables(translations):
        if rows.any():
            translations.loc[rows, "record_id"] = new(translations["record_id"][rows], PASSED_ON[table][key])


def _confine_fares(tables: Tables, lines: pd.DataFrame) -> None:
    """Keep one feed's tickets from covering the others' lines: by its agency, or else by a rule for each line."""
    tickets = tables["fare_attributes"]
    agency = column(tickets, "agency_id")
    if lines["agency"].nunique() == 1 and (only := lines["agency"].iloc[0]):
        tables["fare_attributes"] = tickets.assign(agency_id=agency.mask(agency == "", only))
        return
    for_all = column(tickets, "fare_id")[agency == ""]
    rules = tables["fare_rules"]
    rules = pd.concat([rules, for_all[~for_all.isin(column(rules, "fare_id"))].to_frame("fare_id")]).fillna("")
    is_open = rules["fare_id"].isin(for_all) & (column(rules, "route_id") == "")
    by_line = rules[is_open].drop(columns="route_id", errors="ignore").merge(lines["line"].rename("route_id"), "cross")
    tables["fare_rules"] = pd.concat([rules[~is_open], by_line])
