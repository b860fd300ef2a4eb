"""What every section of the settings shares."""

import datetime
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict

from gtfs_dtue.utils.clock import parse_clock, parse_span
from gtfs_dtue.utils.dates import parse_date


class Section(BaseModel):
    """A frozen group of settings that refuses unknown keys. Each field's docstring documents it."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True, coerce_numbers_to_str=True
    )


def _clock(value: Any) -> str:
    text = value.isoformat() if isinstance(value, datetime.time) else str(value)
    parse_clock(text)
    return text.strip()


def _span(text: str) -> str:
    parse_span(text)
    return text.strip()


def _date(value: Any) -> datetime.date:
    if isinstance(value, datetime.datetime):
        return value.date()
    readings = {parse_date(str(value).strip(), day_first) for day_first in (True, False)}
    dates = [date for date in readings if date]
    if len(dates) != 1:
        fault = "may have its day or its month first" if dates else "is not a date"
        raise ValueError(f"{value!r} {fault}; write it as YYYY-MM-DD")
    return dates[0]


def _no_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("it needs a number")
    return value


def as_list(value: Any) -> Any:
    """Let one value stand for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


Clock = Annotated[str, BeforeValidator(_clock)]
Span = Annotated[str, AfterValidator(_span)]
Date = Annotated[datetime.date, BeforeValidator(_date)]
Number = Annotated[float, BeforeValidator(_no_boolean)]
Whole = Annotated[int, BeforeValidator(_no_boolean)]
Names = Annotated[tuple[str, ...], BeforeValidator(as_list)]
File = Path  # in a study file, every setting of this type is relative to that file
