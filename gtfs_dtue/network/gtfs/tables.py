"""The GTFS tables and columns that are read, and their types."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gtfs_dtue.network.gtfs.faults import Faults
from gtfs_dtue.network.gtfs.fields import read_fields
from gtfs_dtue.utils.clock import HOUR_S

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
# A value in any of these makes a row of stop_times.txt a call on demand (GTFS-Flex). The last is a draft's spelling.
ON_DEMAND_COLUMNS = (
    "location_group_id",
    "location_id",
    "start_pickup_drop_off_window",
    "end_pickup_drop_off_window",
    "start_pickup_dropoff_window",
)


class ColumnType(NamedTuple):
    """A column's type. `parse` gives NaN for text that it cannot read; with no `parse`, text stays text."""

    parse: Callable[[pd.Series], pd.Series] | None = None
    expected: str = ""
    vital: bool = True  # whether an unreadable value is an error, or is taken as blank


class Schema(NamedTuple):
    """A table's columns."""

    required: dict[str, ColumnType]  # need a value in every row
    optional: dict[str, ColumnType]
    key: tuple[str, ...] = ()  # identify a row
    in_header: tuple[str, ...] = ()  # optional columns that may be blank, but not absent


def _number(text: pd.Series) -> pd.Series:
    text = text.str.replace(",", ".")
    readable = text.where(text.str.fullmatch(r"[-+]?([0-9]{1,18}\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?"))
    return pd.Series(np.asarray(pc.cast(pa.array(readable), pa.float64())))


def _price(text: pd.Series) -> pd.Series:
    return _number(text.where(~text.str.fullmatch("[0-9]+,[0-9]{3}")))  # 1,500 may be 1.5 or 1500


def _whole_number(least: int, most: int, expected: str = "") -> ColumnType:
    def parse(text: pd.Series) -> pd.Series:
        number = _number(text.where(~text.str.contains(",")))
        return number.where(number.between(least, most) & (number % 1 == 0))

    return ColumnType(parse, expected or f"a whole number from {least} to {most}")


def _time(text: pd.Series) -> pd.Series:
    pattern = r"^(?P<h>[0-9]{1,3}):(?P<m>[0-5]?[0-9])(?::(?P<s>[0-5]?[0-9])(?:\.0+)?)?$"
    parts = pc.extract_regex(pa.array(text), pattern).flatten()
    hours, minutes, seconds = (np.asarray(pc.cast(pc.utf8_lpad(part, 1, "0"), pa.float64())) for part in parts)
    return pd.Series(hours * HOUR_S + minutes * 60 + seconds)


def _date(text: pd.Series) -> pd.Series:
    digits = text.str.replace(r"^(\d{4})[-/.](\d\d)[-/.](\d\d)$", r"\1\2\3", regex=True)
    digits = digits.where(digits.str.fullmatch("[1-9][0-9]{7}"))
    return digits.where(pd.to_datetime(digits, format="%Y%m%d", errors="coerce").notna())


TEXT = ColumnType()
NUMBER = ColumnType(_number, "a number", vital=False)
COUNT = _whole_number(0, 2**53, "a whole number, 0 or more")
TIME = ColumnType(_time, "a time, as HH:MM:SS")
DATE = ColumnType(_date, "a date, as YYYYMMDD")


def _texts(*names: str) -> dict[str, ColumnType]:
    return dict.fromkeys(names, TEXT)


SCHEMAS = {
    "agency": Schema({}, _texts("agency_name", "agency_id", "agency_timezone")),
    "stops": Schema(
        _texts("stop_id"),
        _texts("stop_name", "stop_code", "zone_id", "parent_station")
        | {"stop_lat": NUMBER, "stop_lon": NUMBER, "location_type": NUMBER},
        key=("stop_id",),
        in_header=("stop_lat", "stop_lon"),
    ),
    "routes": Schema(
        _texts("route_id"),
        _texts("agency_id", "route_short_name", "route_long_name", "route_color")
        | {"route_type": _whole_number(0, 9999)._replace(vital=False)},
        key=("route_id",),
    ),
    "trips": Schema(
        _texts("trip_id", "route_id", "service_id"),
        {"direction_id": _whole_number(0, 1)._replace(vital=False), "shape_id": TEXT, "block_id": TEXT},
        key=("trip_id",),
    ),
    "stop_times": Schema(
        {"trip_id": TEXT, "stop_sequence": COUNT},
        _texts("stop_id", *ON_DEMAND_COLUMNS)
        | {"arrival_time": TIME, "departure_time": TIME, "shape_dist_traveled": NUMBER}
        | {"pickup_type": _whole_number(0, 3), "drop_off_type": _whole_number(0, 3)},
        in_header=("stop_id", "arrival_time", "departure_time"),
    ),
    "calendar": Schema(
        {"service_id": TEXT, **dict.fromkeys(WEEKDAYS, _whole_number(0, 1)), "start_date": DATE, "end_date": DATE},
        {},
        key=("service_id",),
    ),
    "calendar_dates": Schema(
        {"service_id": TEXT, "date": DATE, "exception_type": _whole_number(1, 2)}, {}, key=("service_id", "date")
    ),
    "frequencies": Schema(
        {"trip_id": TEXT, "start_time": TIME, "end_time": TIME}
        | {"headway_secs": _whole_number(1, 2**31, "a whole number of seconds, above 0")},
        {},
    ),
    "transfers": Schema(
        {},
        _texts("from_stop_id", "to_stop_id", "from_route_id", "to_route_id", "from_trip_id", "to_trip_id")
        | {
            "transfer_type": _whole_number(0, 5),
            "min_transfer_time": _whole_number(0, 10**6, "a whole number of seconds"),
        },
        in_header=("transfer_type",),
    ),
    "pathways": Schema(
        {},
        _texts("from_stop_id", "to_stop_id")
        | dict.fromkeys(("is_bidirectional", "length", "traversal_time", "stair_count"), NUMBER),
    ),
    "shapes": Schema(
        {}, {"shape_id": TEXT, "shape_pt_sequence": NUMBER, "shape_pt_lat": NUMBER, "shape_pt_lon": NUMBER}
    ),
    "vehicles_ft": Schema(
        _texts("vehicle_name"), {"seated_capacity": COUNT, "standing_capacity": COUNT}, key=("vehicle_name",)
    ),
    "trips_ft": Schema(_texts("trip_id"), _texts("vehicle_name"), key=("trip_id",)),
}
FARE_SCHEMAS = {
    "fare_attributes": Schema(
        {"fare_id": TEXT, "price": ColumnType(_price, "a plain number, such as 1.50 or 1500")},
        _texts("currency_type", "agency_id") | {"transfers": COUNT, "transfer_duration": COUNT},
        key=("fare_id",),
    ),
    "fare_rules": Schema(_texts("fare_id"), _texts("route_id", "origin_id", "destination_id", "contains_id")),
}


def read_table(raw: bytes, table: str, encoding: str | None, faults: Faults) -> pd.DataFrame:
    """A table with every column of its schema, indexed by row number in the file.

    Ids, names and dates (YYYYMMDD) are text. Numbers and times (seconds) are floats, NaN where blank.
    """
    schema = (SCHEMAS | FARE_SCHEMAS)[table]
    kinds = schema.required | schema.optional
    text = read_fields(raw, table, kinds, encoding, faults)
    in_header = () if is_on_demand(text).all() else schema.in_header
    for name in (*schema.required, *in_header) if len(text) else ():
        if name not in text:
            raise faults.error(table, [1], f"there is no column {name}. Add it to the header.")
        if name in schema.required and (blank := text[name] == "").any():
            raise faults.error(table, text.index[blank], f"{name} is blank. Fill it in, or remove the row.")
    columns = {
        name: _parse_column(text[name], kind, table, faults) if name in text else _blank(kind, text.index)
        for name, kind in kinds.items()
    }
    frame = pd.DataFrame(columns, copy=False)
    return _drop_repeats(frame, table, list(schema.key), faults) if schema.key else frame


def is_on_demand(stop_times: pd.DataFrame) -> pd.Series:
    """Whether each row has an area or a window of time, in place of a stop and a time."""
    return (stop_times.filter(ON_DEMAND_COLUMNS) != "").any(axis=1)


def _blank(kind: ColumnType, index: pd.Index) -> pd.Series:
    if kind in (TEXT, DATE):
        return pd.Series(pa.repeat("", len(index)), index=index, dtype="str")
    return pd.Series(np.nan, index=index)


def _parse_column(text: pd.Series, kind: ColumnType, table: str, faults: Faults) -> pd.Series:
    if kind.parse is None:
        return text
    codes, distinct = text.factorize()
    values = kind.parse(pd.Series(distinct))
    unreadable = (values.isna().to_numpy() & (distinct != ""))[codes]
    if unreadable.any():
        bad = text[unreadable]
        fault = f"{text.name} is {bad.iloc[0][:40]!r}"
        if kind.vital:
            raise faults.error(table, bad.index, f"{fault}. Write {kind.expected}.")
        faults.note(table, bad.index, f"{fault}, not {kind.expected}; taken as blank.")
    return values.take(codes).set_axis(text.index)


def _drop_repeats(frame: pd.DataFrame, table: str, key: list[str], faults: Faults) -> pd.DataFrame:
    if not frame.duplicated(key).any():
        return frame
    repeats = frame.duplicated()
    faults.note(table, frame.index[repeats], "repeats an earlier row; left out.")
    frame = frame[~repeats]
    named = " with ".join(f"{name} {{{name}!r}}" for name in key)
    faults.refuse(table, frame[frame.duplicated(key)], f"{named} has an earlier row that differs. Keep one of them.")
    return frame
