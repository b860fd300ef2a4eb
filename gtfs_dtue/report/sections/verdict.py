"""The report's opening: each scenario's verdict against the base, and the runs' warnings."""

from typing import Any

from markupsafe import Markup

from gtfs_dtue.appraisal.comparable import has_fares, values_of_time
from gtfs_dtue.appraisal.decomposition import JOURNEY_MINUTES, means, spread
from gtfs_dtue.appraisal.measures import reported_improvement, trip_ends_moved
from gtfs_dtue.appraisal.ranking import rank
from gtfs_dtue.appraisal.significance import is_measured
from gtfs_dtue.report.cases import Case, Outline
from gtfs_dtue.report.sections.money import account
from gtfs_dtue.report.templating import render_template

TITLE = "Verdict"

_SAME_MINUTES = 0.5  # riders whose cost changes by no more than this count as about the same
_MOST_CARDS = 3
_OF_RUN = ("riders_read", "riders_induced", "riders_assigned", "mean_cost", "srg", "converged")
_OF_COMPARISON = (
    "headline",
    "findings",
    "change",
    "cost_before",
    "cost_after",
    "riders_compared",
    "riders_gained",
    "riders_lost",
    "margin",
    "left_behind_margin",
)


def extract(case: Case) -> dict[str, Any]:
    """The run's totals and warnings, and its verdict against the base."""
    run = case.run
    run_means = means(case.run)
    twinned = case.tag.twinned
    worst = run.places[run.places["left_behind"] >= 0.5].nlargest(1, "left_behind")
    return {
        "tag": case.tag,
        "run": {name: getattr(run, name) for name in _OF_RUN},
        "warnings": {each.tag.label: each.run.warnings for each in ([case.before, case] if twinned else [case])},
        "means": run_means,
        "revenue": run.revenue if has_fares(run.settings) else None,
        "currency": run.settings.money.currency if values_of_time(run.settings) else None,
        "journey": run_means[JOURNEY_MINUTES].sum(skipna=False),
        "left_behind": run.od["riders_left_behind"].sum(),
        "moved": trip_ends_moved(run),
        "walking": run.od["riders_walking"].sum(),
        "place": case.place,
        "worst": worst["station"].map(run.station_names).tolist(),
        "comparison": case.comparison and _against_base(case),
    }


def render(extracted: list[dict[str, Any]], outline: Outline) -> Markup:
    """A card for each scenario or for the best few, and each distinct warning once, with the runs that it concerns."""
    warnings: dict[str, list[str]] = {}
    by_run = {label: run_warnings for case in extracted for label, run_warnings in case["warnings"].items()}
    for label, run_warnings in by_run.items():
        for warning in run_warnings:
            warnings.setdefault(warning, []).append(label)
    cards = [case for case in extracted if case["tag"].main and (case["comparison"] or len(outline.scenarios) == 1)]
    lead = _lead(cards) if len(cards) > 1 else None
    if lead and len(cards) > _MOST_CARDS:
        cards = sorted(cards, key=lambda case: lead["order"][case["tag"].scenario])[:_MOST_CARDS]
    return render_template(
        "sections/verdict.html",
        cases=extracted,
        cards=cards,
        lead=lead,
        warnings=warnings,
        runs=len(by_run),
        outline=outline,
    )


def _lead(cards: list[dict[str, Any]]) -> dict[str, Any]:
    """The figures of the opening sentence, and an order of the cards that puts the best scenarios first.

    Rivals are scenarios that share a base. The best scenario is named only from the largest set of rivals.
    """
    table = rank(case["comparison"]["standing"] for case in cards)
    table["rivals"] = table.groupby("base")["scenario"].transform("size")
    table["unranked"] = table["rank"].isna()
    largest = table[table["base"] == table["base"][table["rivals"].idxmax()]]
    order = table.sort_values(["unranked", "rivals"], ascending=[True, False], kind="stable")["scenario"]
    better = table["conclusive"] & (table["total_net_benefit"] > 0)
    return {
        "order": {scenario: position for position, scenario in enumerate(order)},
        "count": len(table),
        "net": any(case["comparison"]["standing"].differs for case in cards),
        "better": int(better.sum()),
        "losing": int((table["unranked"] & (table["riders_lost"] > 0)).sum()),
        "rivals": len(largest),
        "best": largest[better[largest.index] & (largest["rank"] == 1).fillna(False)].to_dict("records"),
    }


def _against_base(case: Case) -> dict[str, Any]:
    comparison = case.comparison
    stations = case.by_origin
    assert comparison
    same = _SAME_MINUTES * case.cost_per_minute
    riding = case.minute_weight == "in_vehicle"
    riders = spread(comparison, [same])
    return {name: getattr(comparison, name) for name in _OF_COMPARISON} | {
        "benefit": case.outcome.benefit,
        "conclusive": case.outcome.conclusive,
        "each": case.change_a_rider,
        "others": case.counts_others,
        "standing": case.standing,
        "account": account(case),
        "improvement": reported_improvement(comparison),
        "minutes": case.change_a_rider and case.change_a_rider / case.cost_per_minute,
        "minutes_of": "riding" if riding else "waiting",
        "journey": case.means.loc[JOURNEY_MINUTES].sum(skipna=False),
        "net_margin": (comparison.net_margin or 0.0) * case.standing.rate,
        "measured": is_measured(comparison),
        "shares": riders / (riders.sum() or 1),
        "winners": stations[stations["change_a_rider"] < -same].head(1).to_dict("records"),
        "losers": stations[stations["change_a_rider"] > same].tail(1).to_dict("records"),
        "walking_before": comparison.before.od["riders_walking"].sum(),
        "left_behind_before": comparison.before.od["riders_left_behind"].sum(),
    }
