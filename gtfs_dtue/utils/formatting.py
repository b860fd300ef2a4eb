"""Numbers in words, and short summaries, the same in the terminal, a notebook and the report."""

import datetime
import html
import math
from collections.abc import Iterable

MISSING = "–"
_ROUNDING = 1e-12  # a part that falls short of its whole by less than this share is all of it


def count(value: float) -> str:
    """A count of riders. Flows are fractional, and a small one must not read as none."""
    if value >= 10:
        return f"{value:,.0f}"
    return "under 0.1" if 0 < value < 0.05 else f"{value:.1f}".removesuffix(".0")


def riders(value: float) -> str:
    """`1 rider`, `1,200 riders`."""
    return f"{count(value)} {'rider' if count(value) == '1' else 'riders'}"


def part_and_whole(part: float, whole: float) -> tuple[str, str]:
    """Two counts of riders, with enough decimals to show the few by which the first falls short: `39.8`, `40`."""
    if math.isclose(part, whole, rel_tol=_ROUNDING):
        return count(whole), count(whole)
    short = whole - part
    if not 0 < short < 10:
        return count(part), count(whole)
    least = min(short, part) if part > 0 else short
    decimals = max(1, -math.floor(math.log10(least) + 1e-6))
    part_text, whole_text = (f"{value:,.{decimals}f}".rstrip("0").removesuffix(".") for value in (part, whole))
    return part_text, whole_text


def count_of(part: float, whole: float) -> str:
    """`39.8 of 40`. A part reads as the whole only if it is."""
    return " of ".join(part_and_whole(part, whole))


def cost(value: float | None) -> str:
    """A cost, to two decimals."""
    return MISSING if value is None or math.isnan(value) else f"{value:z,.2f}"


def money(value: float, currency: str | None) -> str:
    """An amount, such as `HK$ 1,200`. A currency of None stands for cost units."""
    number = f"{abs(value):,.0f}" if abs(value) >= 100 else f"{abs(value):.2f}"
    sign = "−" if value < 0 and number != "0.00" else ""
    return f"{sign}{number} cost units" if currency is None else sign + f"{currency} {number}".strip()


def percent(share: float | None) -> str:
    """A share as a percentage. A small one gets a second decimal. Only none reads as 0%, and only all as 100%."""
    if share is None or math.isnan(share):
        return MISSING
    if 0 < share < 0.00005:
        return "under 0.01%"
    if 0.9995 <= share < 1 - _ROUNDING:
        return "over 99.9%"
    return f"{share:z,.2%}" if 0 < abs(share) < 0.01 else f"{share:z,.1%}"


def rounded(value: float) -> str:
    """The size of a figure to about three digits, as it would be said: `0.4`, `95`, `1,230`, `4.56 million`."""
    size = float(f"{abs(value):.3g}")
    for word, unit in (("billion", 1e9), ("million", 1e6)):
        if size >= unit:
            return f"{size / unit:,.4g} {word}"
    return count(size)


def date(day: datetime.date) -> str:
    """`Thursday 31 March 2016`."""
    return f"{day:%A} {day.day} {day:%B %Y}"


def level(share: float) -> str:
    """A demand level in percent, with no sign: `100`, `62.5`."""
    return f"{share * 100:.10g}"


def gap(value: float) -> str:
    """A gap, to three significant digits."""
    return "infinite" if math.isinf(value) else f"{value:.3g}" if value < 100 else f"{value:,.0f}"


def summary_html(title: str, facts: Iterable[tuple[str, str]], remarks: Iterable[str] = ()) -> str:
    """A small table of facts for a notebook, with sentences under it."""
    rows = "".join(
        f'<tr><th style="text-align:left">{html.escape(name)}</th>'
        f'<td style="text-align:left">{html.escape(value)}</td></tr>'
        for name, value in facts
    )
    below = "".join(f"<p>{html.escape(remark)}</p>" for remark in remarks)
    no_math = "tex2jax_ignore mathjax_ignore"  # or a notebook would typeset what lies between two dollar signs
    return f'<div class="{no_math}"><strong>{html.escape(title)}</strong><table>{rows}</table>{below}</div>'
