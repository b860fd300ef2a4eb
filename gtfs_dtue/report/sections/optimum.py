"""The system optimum: the most that retiming riders could save, and where more room is worth most."""

from typing import Any

from markupsafe import Markup

from gtfs_dtue.report.cases import Case, Outline
from gtfs_dtue.report.maps.price_map import price_map
from gtfs_dtue.report.templating import render_template
from gtfs_dtue.results.optimum import ceiling_sentence

TITLE = "The most that retiming could save"

_MOST_HOPS = 12
_TOTALS = {
    "equilibrium_cost": "Riders choose for themselves",
    "loaded_cost": "Riders are placed, and board first come, first served",
    "programme_cost": "Riders are placed, and may be held back from a train with room",
    "lower_bound": "No placing can cost less than",
}


def extract(case: Case) -> dict[str, Any] | None:
    """The totals in hours, the dearest hops and their map. None for an equilibrium."""
    run = case.run
    if not run.optimum:
        return None
    minute = case.cost_per_minute
    today = run.optimum["equilibrium_cost"]
    hops = run.loads[run.loads["shadow_price"] > 1e-6].nlargest(_MOST_HOPS, "shadow_price")
    hops = hops.assign(
        minutes=hops["shadow_price"] / minute,
        line=hops["line"].map(case.line_names),
        **{end: hops[end].map(run.station_names) for end in ("from_station", "to_station")},
    )
    return {
        "tag": case.tag,
        "sentence": ceiling_sentence(run.optimum, 60 * minute),
        "totals": [
            (
                words.replace("train", case.vehicle.one),
                run.optimum[key] / (60 * minute),
                1 - run.optimum[key] / (today or 1),
            )
            for key, words in _TOTALS.items()
        ],
        "held_back": run.optimum["held_back"],
        "unplaced": run.optimum["unplaced"],
        "keeps_equilibrium": run.optimum["loaded_cost"] > today * (1 + 1e-9),
        "hops": hops.to_dict("records"),
        "map": price_map(case) if len(hops) and case.tag.level in case.tag.outline.detailed_levels else "",
    }


def render(extracted: list[dict[str, Any]], outline: Outline) -> Markup:
    """A block for each run that is a system optimum."""
    return render_template("sections/optimum.html", cases=extracted, vehicle=outline.vehicle) if extracted else Markup()
