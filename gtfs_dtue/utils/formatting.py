"""Numbers in words, and short summaries, the same in the terminal, a notebook and the report."""

import html
import math
from collections.abc import Iterable

MISSING = "–"


def count(value: float) -> str:
    """A count of riders. Flows are fractional, and a small one must not read as none."""
    if value >= 10:
        return f"{value:,.0f}"
    return "under 0.1" if 0 < value < 0.05 else f"{value:.1f}".removesuffix(".0")


def riders(value: float) -> str:
    """`1 rider`, `1,200 riders`."""
    return f"{count(value)} {'rider' if count(value) == '1' else 'riders'}"


def cost(value: float | None) -> str:
    """A cost, to two decimals."""
    return MISSING if value is None or math.isnan(value) else f"{value:z,.2f}"


def money(value: float, currency: str | None) -> str:
    """An amount, such as `HK$ 1,200`. A currency of None stands for cost units."""
    number = f"{abs(value):,.0f}" if abs(value) >= 100 else f"{abs(value):.2f}"
    sign = "−" if value < 0 and number != "0.00" else ""
    return f"{sign}{number} cost units" if currency is None else sign + f"{currency} {number}".strip()


def percent(share: float | None) -> str:
    """A share as a percentage. A small one gets a second decimal, and must not read as none."""
    if share is None or math.isnan(share):
        return MISSING
    if 0 < share < 0.00005:
        return "under 0.01%"
    return f"{share:z,.2%}" if 0 < abs(share) < 0.01 else f"{share:z,.1%}"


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
