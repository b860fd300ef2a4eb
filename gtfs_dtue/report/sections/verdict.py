"""The figures of the first screen and the brief: each scenario's verdict, in hours, riders and money."""

from typing import Any

import numpy as np
import pandas as pd

from gtfs_dtue.appraisal.comparable import has_fares, values_of_time
from gtfs_dtue.appraisal.decomposition import JOURNEY_MINUTES, doubtful_riders, hours_saved, means, spread
from gtfs_dtue.appraisal.hours_assigned import format_hours, hours_assigned
from gtfs_dtue.appraisal.measures import trip_ends_moved
from gtfs_dtue.appraisal.plain_verdict import plain_verdict
from gtfs_dtue.report.cases import Case
from gtfs_dtue.report.maps.change_map import change_map
from gtfs_dtue.report.sections.costs import PARTS
from gtfs_dtue.results.optimum import ceiling_sentence
from gtfs_dtue.utils import formatting
from gtfs_dtue.utils.earth import in_space

_SAME_MINUTES = 0.5  # riders whose cost changes by no more than this count as about the same
_LEAST_MINUTES = 0.1  # the change a trip of a place that is named
_MOST_MAPS = 12  # scenarios
_MOST_PLACES = 3
_SMALL_SOURCE = 0.02  # of the largest


def extract(case: Case) -> dict[str, Any]:
    """The run's totals and warnings, and its verdict against the base."""
    run = case.run
    tag = case.tag
    run_means = means(run)
    worst = run.places[run.places["left_behind"] >= 0.5].nlargest(1, "left_behind")
    is_shown = tag.main and (case.comparison or len(tag.outline.scenarios) == 1)
    warned = [case.before, case] if tag.twinned else [case]
    return {
        "tag": tag,
        "when": _when(case),
        "read": run.riders_read + run.riders_induced,
        "induced": run.riders_induced,
        "assigned": run.riders_assigned,
        "warnings": {each.tag.label: each.run.warnings for each in warned},
        "means": run_means,
        "revenue": run.revenue if has_fares(run.settings) and values_of_time(run.settings) else None,
        "currency": run.settings.money.currency,
        "journey": run_means[JOURNEY_MINUTES].sum(skipna=False),
        "left_behind": run.od["riders_left_behind"].sum(),
        "moved": trip_ends_moved(run),
        "walking": run.od["riders_walking"].sum(),
        "place": case.place,
        "worst": worst["station"].map(run.station_names).tolist(),
        "ceiling": run.optimum and ceiling_sentence(run.optimum, 60 * case.cost_per_minute),
        "counted": _counted(case),
        "minute_of": "riding" if case.minute_weight == "in_vehicle" else "waiting",
        "map": change_map(case) if is_shown and tag.scenario in tag.outline.scenarios[: _MOST_MAPS + 1] else "",
        "comparison": case.comparison and _against_base(case),
    }


def _when(case: Case) -> str:
    run = case.run
    due = run.settings.demand.arrive_by
    hours = format_hours(hours_assigned(run, run))
    return f"{hours}{' on ' * bool(hours)}{formatting.date(run.date)}{f', arriving by {due}' * bool(due)}"


def _counted(case: Case) -> dict[str, bool]:
    """The costs that a run may or may not count, in words, and whether this one does."""
    settings = case.run.settings
    return {
        "the discomfort of crowding": settings.crowding.on,
        f"waiting for the first {case.vehicle.one}": bool(settings.origin_wait.share),
        "riders drawn or put off by the change": bool(settings.demand.elasticity),
    }


def _against_base(case: Case) -> dict[str, Any]:
    comparison = case.comparison
    assert comparison
    minute = case.cost_per_minute
    same = _SAME_MINUTES * minute
    summary = case.outcome.summary
    hours, hours_margin = hours_saved(comparison)
    places = case.by_origin.assign(minutes=case.by_origin["change_a_rider"] / minute)
    least = max(_LEAST_MINUTES, min(_SAME_MINUTES, places["minutes"].abs().max() / 4))
    better, about_same, worse = spread(comparison, case.by_time, [same])
    return {
        "sentence": plain_verdict(comparison),
        "headline": comparison.headline,
        "standing": case.standing,
        "appraisal": case.appraisal,
        "conclusive": case.outcome.conclusive,
        "benefit": case.outcome.benefit,
        "hours": hours,
        "hours_margin": hours_margin,
        "money": summary.riders if summary.valued and case.outcome.benefit is not None else None,
        "money_margin": (comparison.margin or 0.0) * summary.highest_rate,
        "has_fares": bool(summary.revenue),
        "minutes": case.change_a_rider and case.change_a_rider / minute,
        "sources": _sources(case, hours),
        "better": better,
        "same": about_same,
        "worse": worse,
        "doubtful": doubtful_riders(comparison, case.by_time, same),
        "winners": _labelled(case, places[places["minutes"] < -least].head(_MOST_PLACES)),
        "losers": _labelled(case, places[places["minutes"] > least].tail(_MOST_PLACES)[::-1]),
        "gained": comparison.riders_gained,
        "grows": bool((comparison.pairs["growth"] > 0).any()),
        "lost": comparison.riders_lost,
        "left_behind_change": comparison.left_behind_change,
        "left_behind_margin": comparison.left_behind_margin,
    }


def _labelled(case: Case, places: pd.DataFrame) -> list[dict[str, Any]]:
    """The places with a `label`. A zone with no name goes by the stop nearest to it."""
    records = places.assign(label=places["name"]).to_dict("records")
    zones = case.run.zones.set_index("zone")
    stops = case.run.places[case.run.places.geometry.notna()]
    for place in records:
        if place["name"] == place["place"] and place["place"] in zones.index and len(stops):
            zone = zones.loc[[place["place"]]]
            apart = in_space(stops.geometry.y, stops.geometry.x) - in_space(zone["lat"], zone["lon"])
            nearest = stops["station"].iloc[np.linalg.norm(apart, axis=1).argmin()]
            place["label"] = f"near {case.run.station_names[nearest]}"
    return records


def _sources(case: Case, hours: float | None) -> list[tuple[str, float]]:
    """The hours saved by each part of the cost, the largest first. Those that are small go together."""
    comparison = case.comparison
    if not comparison or hours is None:
        return []
    saved = -case.means["change"].fillna(0.0) * comparison.riders_compared / (60 * case.cost_per_minute)
    sources = {name: float(saved[column]) for column, (name, *_) in PARTS.items() if column != "cost_fare"}
    sources["New or lost riders"] = (hours - sum(sources.values())) * bool(
        comparison.riders_gained or comparison.riders_lost or comparison.pairs["growth"].any()
    )
    largest = max(map(abs, sources.values()))
    shown = sorted(
        (each for each in sources.items() if abs(each[1]) > _SMALL_SOURCE * largest), key=lambda each: -abs(each[1])
    )[:4]
    rest = hours - sum(value for _, value in shown)
    return [*shown, *([("All else", rest)] if abs(rest) > _SMALL_SOURCE * largest else [])] if largest > 1e-9 else []
