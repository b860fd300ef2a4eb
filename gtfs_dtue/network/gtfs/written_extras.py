"""Adding to an export what the model does not use: fares, pathways, translations, and the feed's other columns."""

import numpy as np
import pandas as pd

from gtfs_dtue.errors import format_list
from gtfs_dtue.network.gtfs.passed_on import DEFINING, PASSED_ON
from gtfs_dtue.network.gtfs.source_tables import Tables, column, translated_tables
from gtfs_dtue.network.gtfs.stop_times import ON_DEMAND_NOTE
from gtfs_dtue.network.timetable import Timetable

_FROM_TIMETABLE = ("agency", "stops", "routes")
_CALENDARS = ("calendar", "calendar_dates")
_ENDS = ["from_stop_id", "to_stop_id"]
_ENTRANCE, _NODE, _BOARDING_AREA = 2, 3, 4  # location_type
_MOVED_DEGREES = 1e-6
_DECIMAL_COMMA = ",([0-9]{1,2})$"


def with_extras(written: Tables, source: Tables, timetable: Timetable, stop_ids: pd.Series) -> Tables:
    """The tables `written` from the timetable, with all of the `source` that still fits them.

    `stop_ids` gives the id under which each of the timetable's stops is written.
    """
    renamed = {old: new for old, new in zip(timetable.stops["stop_id"], stop_ids, strict=True) if old != new}
    source = _with_written_stop_ids(source, renamed)
    moved = _stops_of_moved_stations(written["stops"], source["stops"], stop_ids)
    source["pathways"] = source["pathways"][~source["pathways"][_ENDS].isin(moved).any(axis=1)]
    written = written | {"stops": _with_station_parts(written["stops"], source, stop_ids, moved)}
    tables = source | written | {table: _with_columns(written[table], source[table]) for table in _FROM_TIMETABLE}

    for table in _CALENDARS:
        tables[table] = source[table][source[table]["service_id"].isin(source["timeframes"]["service_id"])]
    tables["calendar_dates"] = pd.concat([written["calendar_dates"], tables["calendar_dates"]])
    day = f"{timetable.date:%Y%m%d}"
    tables["feed_info"] = source["feed_info"].head(1).assign(feed_start_date=day, feed_end_date=day)
    for table, name in (("fare_attributes", "price"), ("pathways", "length")):
        if name in tables[table]:
            tables[table] = tables[table].assign(
                **{name: tables[table][name].str.replace(_DECIMAL_COMMA, r".\1", regex=True)}
            )
    tables = _without_loose_ends(tables)
    tables["translations"] = _fitting_translations(tables)
    for table in PASSED_ON.keys() - written.keys():
        tables[table] = tables[table].drop(columns=[name for name in PASSED_ON[table] if not any(tables[table][name])])
    return {name: table for name, table in tables.items() if len(table)}


def list_losses(tables: Tables, source: Tables, timetable: Timetable) -> list[str]:
    """Word what the original feeds have for the date, and the exported `tables` lack."""
    losses = []
    if files := sorted({name for each in timetable.source_files for name in each.unread}):
        losses.append(format_list(files, 20))
    for table in ("trips", "stop_times", "shapes", "transfers"):
        had = dict.fromkeys(name for each in timetable.source_files for name in each.headers.get(table, ()))
        if table in tables and (lost := [name for name in had if name not in tables[table]]):
            losses.append(f"{format_list(lost, 20)} in {table}.txt")
    if any(ON_DEMAND_NOTE in note for note in timetable.notes):
        losses.append("all calls on demand")
    fewer = {
        table: len(source[table]) - len(tables.get(table, ()))
        for table in PASSED_ON
        if table not in (*_FROM_TIMETABLE, *_CALENDARS, "feed_info")
    }
    if counts := [f"{count:,} of {table}.txt" for table, count in fewer.items() if count > 0]:
        losses.append(f"rows that name what it lacks or has moved ({', '.join(counts)})")
    return losses


def _with_written_stop_ids(source: Tables, renamed: dict[str, str]) -> Tables:
    """Follow each stop that gave up its id to its station. Translations of its name then hold for both."""

    def new(ids: pd.Series) -> pd.Series:
        return ids.map(renamed).astype("str").fillna(ids)

    tables = {
        table: source[table].assign(**{name: new(source[table][name]) for name in ids if ids[name] == "stop"})
        for table, ids in PASSED_ON.items()
    }
    translations = source["translations"]
    record = column(translations, "record_id")
    of_renamed = (column(translations, "table_name") == "stops") & record.isin(list(renamed))
    if of_renamed.any():
        copies = translations[of_renamed].assign(record_id=new(record[of_renamed]))
        tables["translations"] = pd.concat([translations, copies], ignore_index=True)
    return tables


def _numbers(text: pd.Series) -> pd.Series:
    return pd.to_numeric(text.str.replace(",", "."), errors="coerce")


def _stops_of_moved_stations(stops: pd.DataFrame, source: pd.DataFrame, stop_ids: pd.Series) -> set[str]:
    """The ids of all stops in the stations that an edit has moved. Their entrances and pathways no longer hold."""
    was = source.drop_duplicates("stop_id").set_index("stop_id").reindex(stops["stop_id"]).fillna("")
    place = np.column_stack([_numbers(column(was, name)) for name in ("stop_lat", "stop_lon")])
    has_moved = (np.abs(stops[["stop_lat", "stop_lon"]].to_numpy() - place) > _MOVED_DEGREES).any(axis=1)
    station = stops["parent_station"].where(stops["parent_station"] != "", stops["stop_id"])
    return set(stops["stop_id"][station.isin(station[has_moved & place.any(axis=1) & stops["stop_id"].isin(stop_ids)])])


def _with_station_parts(stops: pd.DataFrame, source: Tables, stop_ids: pd.Series, moved: set[str]) -> pd.DataFrame:
    """Give entrances, nodes, boarding areas and the idle platforms on pathways their own kind, name and place.

    `stops_table` has written them as mere labels of their stations, or not at all if they have no station.
    """
    own = source["stops"].drop_duplicates("stop_id")
    kind = _numbers(column(own, "location_type")).fillna(0)
    station = own["stop_id"].map(stops.set_index("stop_id")["parent_station"]).fillna("")
    on_pathway = own["stop_id"].isin(source["pathways"][_ENDS].stack())
    is_part = kind.isin([_ENTRANCE, _NODE]) | ((kind == 0) & on_pathway)
    is_part |= (kind == _BOARDING_AREA) & own["parent_station"].isin(stops["stop_id"])
    is_lone = kind.isin([_ENTRANCE, _NODE]) & on_pathway & (own["parent_station"] == "")
    is_lone &= ~own["stop_id"].isin(stops["stop_id"])
    parts = pd.DataFrame(
        {
            "stop_id": own["stop_id"],
            "stop_code": "",
            "stop_name": column(own, "stop_name"),
            "stop_lat": _numbers(column(own, "stop_lat")),
            "stop_lon": _numbers(column(own, "stop_lon")),
            "zone_id": "",
            "location_type": kind.astype(int),
            "parent_station": own["parent_station"].where(kind == _BOARDING_AREA, station),
        }
    )[((is_part & (station != "")) | is_lone) & ~own["stop_id"].isin({*stop_ids, *moved})]
    return pd.concat([stops[~stops["stop_id"].isin(parts["stop_id"])], parts], ignore_index=True)


def _with_columns(written: pd.DataFrame, source: pd.DataFrame) -> pd.DataFrame:
    """Add the source's other columns, for the rows that it has. The first column is the id."""
    key = written.columns[0]
    others = source.drop_duplicates(key).set_index(key).drop(columns=written.columns, errors="ignore")
    others = others.reindex(written[key]).fillna("").set_axis(written.index)
    return written.join(others.loc[:, (others != "").any()])


def _without_loose_ends(tables: Tables) -> Tables:
    """Leave out the rows that refer to something which the tables lack."""
    tables = dict(tables)
    for table, ids in PASSED_ON.items():  # each table comes after those that it refers to
        rows = tables[table]
        fits = pd.Series(True, rows.index)
        for name, kind in ids.items() if table not in _FROM_TIMETABLE else ():
            if (table, name) not in DEFINING:
                known = [column(tables[each], key) for each, key in DEFINING if PASSED_ON[each][key] == kind]
                fits &= rows[name].isin({"", *pd.concat(known or [tables["trips"]["trip_id"]])})
        if table == "fare_rules":
            # A set of zones must be passed whole, and a ticket with no rules left would cover every journey.
            fits = fits.groupby([rows[name] for name in ids if name != "contains_id"]).transform("all")
            tickets = tables["fare_attributes"]
            void = set(rows["fare_id"]) - set(rows["fare_id"][fits])
            tables["fare_attributes"] = tickets[~tickets["fare_id"].isin(void)]
        tables[table] = rows[fits]
    return tables


def _fitting_translations(tables: Tables) -> pd.DataFrame:
    """The translations of fields and rows that the tables have. Those in the older form name neither, and all fit."""
    translations = tables["translations"]
    if "table_name" not in translations:
        return translations if "trans_id" in translations else translations.head(0)
    fields = {f"{table}.{name}" for table, rows in tables.items() for name in rows if len(rows)}
    fits = (translations["table_name"] + "." + column(translations, "field_name")).isin(fields)
    for table, key, rows in translated_tables(translations):
        fits &= ~rows | column(translations, "record_id").isin(tables[table][key])
    return translations[fits].drop_duplicates()
