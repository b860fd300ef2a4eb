"""Times of day, as whole seconds into the service day."""

import re

HOUR_S = 3600
DAY_S = 24 * HOUR_S
DAY_STARTS_S = 3 * HOUR_S  # unless the trains say otherwise: see `ServiceDay`
NIGHT_ENDS_S = 6 * HOUR_S

_CLOCK = re.compile(r"\s*(\d{1,2}):([0-5]\d)(?::([0-5]\d))?\s*")


def parse_clock(text: str) -> int:
    """Seconds for `HH:MM` or `HH:MM:SS`. Hours may pass 24."""
    match = _CLOCK.fullmatch(text)
    if not match or int(match[1]) >= 48:
        raise ValueError(f"{text!r} is not a time; write it as HH:MM, such as 09:00")
    return int(match[1]) * HOUR_S + int(match[2]) * 60 + int(match[3] or 0)


def parse_span(text: str) -> tuple[int, int]:
    """Start and end in seconds for `HH:MM-HH:MM`. An end in the small hours may be written either way."""
    parts = re.split("[-–]", text)
    if len(parts) != 2:
        raise ValueError(f"{text!r} is not a span of time; write it as HH:MM-HH:MM, such as 07:00-10:00")
    start, end = map(parse_clock, parts)
    is_overnight = end <= NIGHT_ENDS_S and DAY_S // 2 <= start < DAY_S + end
    if end <= start and (is_overnight or (end <= DAY_STARTS_S and (end < start or end == DAY_STARTS_S))):
        end += DAY_S
    if end <= start:
        raise ValueError(f"{text!r} does not end after it starts; for a span past midnight write 22:00-28:00")
    return start, end


def format_clock(seconds: float, *, with_seconds: bool = False) -> str:
    """`HH:MM` or `HH:MM:SS`, with hours past 24 kept."""
    minutes, second = divmod(round(seconds), 60)
    text = f"{minutes // 60:02d}:{minutes % 60:02d}"
    return f"{text}:{second:02d}" if with_seconds else text
