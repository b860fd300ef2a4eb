"""The templates, in which all text is escaped unless it is marked as markup."""

import functools
import json
from typing import Any

import jinja2
from markupsafe import Markup

from gtfs_dtue.utils import formatting
from gtfs_dtue.utils.clock import format_clock


def render_template(template: str, **values: Any) -> Markup:
    """Fill in one of the templates."""
    return Markup(_environment().get_template(template).render(values))


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        amount=formatting.count,
        cost=formatting.cost,
        gap=formatting.gap,
        level=formatting.level,
        part_and_whole=formatting.part_and_whole,
        percent=formatting.percent,
        signed=signed,
    )
    environment.filters.update(clock=format_clock, data=_data, change=change, total=total)
    environment.filters.update(money=formatting.money, money_change=money_change, worth=worth, about=about, gain=gain)
    return environment


def _data(value: Any) -> Markup:
    """JSON that cannot end the script element that holds it."""
    text = json.dumps(value, separators=(",", ":"), ensure_ascii=False, allow_nan=False)
    return Markup(text.replace("<", "\\u003c"))


def change(value: float) -> str:
    """A change in cost or minutes, to two decimals and with its sign."""
    return signed(formatting.cost(value))


def total(value: float) -> str:
    """A total over riders, with its sign."""
    return signed(f"{value:z,.0f}" if abs(value) >= 10 else f"{value:z.1f}")


def money_change(value: float, currency: str | None) -> str:
    """A change in money, or in cost units, with its sign."""
    return ("+" if value >= 0.005 else "") + formatting.money(value, currency)


def worth(value: float, currency: str | None) -> str:
    """A change in money, or else in hours, with its sign."""
    return f"{total(value)} hours" if currency is None else money_change(value, currency)


def about(value: float | None, currency: str | None = None) -> str:
    """The size of a figure, rounded as it would be said, and in any currency."""
    return (
        formatting.MISSING
        if value is None
        else f"{currency or ''}\N{NO-BREAK SPACE}{formatting.rounded(value)}".strip()
    )


def gain(value: float | None, currency: str | None = None) -> str:
    """The same with its sign."""
    sign = "" if value is None or abs(value) < 0.05 else "+" if value > 0 else "−"
    return sign + about(value, currency)


def signed(text: str) -> str:
    """A formatted change, with its sign."""
    if text.startswith("-"):
        return f"−{text[1:]}"
    return f"+{text}" if text[0].isdigit() and text.strip("0.,%") else text
