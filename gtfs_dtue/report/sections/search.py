"""The search: the runners-up to the best plan, and what each of its trains adds."""

from typing import Any

import pandas as pd
from markupsafe import Markup

from gtfs_dtue.appraisal.measures import total_summary
from gtfs_dtue.report.cases import Case, Outline
from gtfs_dtue.report.templating import render_template

TITLE = "The search"


def extract(case: Case) -> dict[str, Any] | None:
    """What a cost unit is in money, or else in hours."""
    if not (case.comparison and case.tag.main):
        return None
    summary = total_summary(case.comparison)
    unit = summary.rate if summary.valued else 1 / (60 * case.cost_per_minute)
    return {"unit": unit, "currency": case.comparison.currency if summary.valued else None}


def render(extracted: list[dict[str, Any]], outline: Outline) -> Markup:
    """The two tables, or nothing for a study that no search made."""
    if outline.search.empty or not extracted:
        return Markup()
    table = outline.search.copy()
    table[["value", "margin", "operating_cost", "adds"]] *= extracted[0]["unit"]

    def rows(*roles: str) -> list[dict[Any, Any]]:
        chosen: pd.DataFrame = table[table["role"].isin(roles) & table["value"].notna()]
        return chosen.to_dict("records")

    return render_template(
        "sections/search.html",
        plans=rows("best", "runner_up"),
        steps=rows("step"),
        has_costs=table["operating_cost"].fillna(0).any(),
        has_subsidy=table["subsidy"].fillna(0).any(),
        currency=extracted[0]["currency"],
        vehicle=outline.vehicle,
    )
