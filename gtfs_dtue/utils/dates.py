"""Dates as people spell them."""

import datetime
import re

_PLAIN = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y", "%Y %b %d", "%d %B %y")
_DAY_FIRST = ("%d %m %Y", "%d %m %y")
_MONTH_FIRST = ("%m %d %Y", "%m %d %y")
_WEEKDAY = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*", re.IGNORECASE)


def parse_date(text: str, day_first: bool) -> datetime.date | None:
    """The date, or None. `day_first` settles 01/02/2024; with dots the day is always first."""
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text)
    words = " ".join(re.findall(r"\d+|[A-Za-z]{3,}", _WEEKDAY.sub("", re.sub(r"(?i)\bsept\b", "Sep", text))))
    for pattern in (*_PLAIN, *(_DAY_FIRST if day_first or "." in text else _MONTH_FIRST)):
        try:
            return datetime.datetime.strptime(words, pattern).date()
        except ValueError:
            continue
    return None
