"""Inputs, settings, and notes on how the inputs were read."""

from collections.abc import Iterator, Mapping
from typing import Any

from markupsafe import Markup

from gtfs_dtue.report.cases import Case, Outline
from gtfs_dtue.report.policy_formatting import format_policies
from gtfs_dtue.report.templating import render_template
from gtfs_dtue.settings.access import AccessSettings, has_catchments
from gtfs_dtue.settings.model import walk_weight

TITLE = "Assumptions"

_USUAL_RADII = "400 m for buses, 600 m for trams and 800 m for the rest"


def extract(case: Case) -> dict[str, Any] | None:
    """What each scenario was run on, at the main level."""
    if not case.tag.main:
        return None
    run = case.run
    return {
        "tag": case.tag,
        "date": run.date,
        "date_reason": run.date_reason,
        "inputs": run.inputs,
        "capacities": run.loads["capacity"].agg(["min", "max"]).dropna().tolist(),
        "policies": _walking_and_demand(case) | format_policies(run.settings),
        "origin_wait": bool(run.settings.origin_wait.share),
        "notes": run.notes,
        "version": run.version,
        "settings": dict(_dotted(run.settings.model_dump(mode="json"))),
    }


def render(extracted: list[dict[str, Any]], outline: Outline) -> Markup:
    """A card for each scenario."""
    return render_template("sections/assumptions.html", cases=extracted, outline=outline)


def _walking_and_demand(case: Case) -> dict[str, list[str]]:
    """Lines of text by heading, for the assumptions about walking and demand that bear on this run."""
    run = case.run
    settings = run.settings
    facts = {}
    if len(run.zones):
        facts["Trip ends"] = f"{len(run.zones):,} zones, whose riders choose their stops, or walk all the way"
    elif len(run.catchments):
        facts["Catchments"] = (
            f"riders near a change live and work within {_format_radii(settings.access)} of their stop"
        )
    elif case.comparison and not has_catchments(settings.access):
        facts["Catchments"] = "off: riders are tied to their stations"
    if len(run.zones) or len(run.catchments):
        facts["Walking"] = (
            f"costs {walk_weight(settings.cost):g} a minute, at {settings.network.walk_speed_m_s:g} m/s, "
            f"for up to {settings.access.max_walk_m:,g} m in a straight line at each end"
        )
    if case.counts_others:
        minutes = settings.compare.outside_minutes
        facts["Outside option"] = (
            f"having no way to travel costs {minutes:g} minutes' walk more than the journey, "
            f"at {walk_weight(settings.cost):g} a minute"
        )
    if settings.demand.elasticity and (case.comparison or run.riders_induced):
        facts["Elasticity"] = f"{settings.demand.elasticity:g}, of each pair's riders to its cost"
    return {heading: [text] for heading, text in facts.items()}


def _format_radii(access: AccessSettings) -> str:
    given = access.catchment_m
    if given is None:
        return f"walking distance ({_USUAL_RADII})"
    if isinstance(given, dict):
        own = ", ".join(f"{metres:,g} m for {mode}" for mode, metres in given.items())
        return f"walking distance ({own}; otherwise {_USUAL_RADII})"
    return f"{given:,g} m"


def _dotted(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Each setting that has a value, as text by its dotted key."""
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _dotted(value, f"{prefix}{key}.")
        elif isinstance(value, list) and value and all(isinstance(each, Mapping) for each in value):
            yield from _dotted({str(number): each for number, each in enumerate(value, 1)}, f"{prefix}{key}.")
        elif value is not None:
            yield prefix + key, f"{value:,.10g}" if isinstance(value, float) else str(value)
