"""The map of a validation's errors."""

import pandas as pd
from markupsafe import Markup

from gtfs_dtue.report.maps.backdrop import backdrop_of, zone_shapes
from gtfs_dtue.report.maps.base import Shapes, network_map
from gtfs_dtue.report.maps.offline import srcdoc
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.settings.report import ReportSettings
from gtfs_dtue.validation.result import TITLES, Validation

_ENDS = ["from_station", "to_station"]
_WORST = 10


def worst_sites(validation: Validation) -> pd.DataFrame:
    """The rows of `Validation.totals` that the model misses by the most riders, the worst first."""
    totals = validation.totals
    off = (totals["modelled"] - totals["observed"]).abs()
    return totals.loc[off[off >= 0.5].nlargest(_WORST).index]


def error_map(run: Assignment, validation: Validation, settings: ReportSettings) -> Markup | None:
    """The map's page, for a frame; None if no station has coordinates. A link's lines are drawn together."""
    links = run.links.sort_values("riders", ascending=False, kind="stable").drop_duplicates(_ENDS)
    shapes = Shapes([run.places.geometry, links.geometry])
    if not shapes:
        return None
    keys, features = (_ENDS, links) if validation.kind == "links" else (["station"], run.places)
    rows = validation.compared.merge(features[keys].assign(place=range(len(features))), on=keys).sort_values("start_s")
    worst = worst_sites(validation).merge(rows[[*keys, "place"]].drop_duplicates(), on=keys)
    names = run.station_names
    data = {
        "title": TITLES[validation.kind],
        "onLinks": validation.kind == "links",
        "stations": {"shape": shapes.rows[0], "name": run.places["station"].map(names).tolist()},
        "links": {
            "shape": shapes.rows[1],
            "name": (links["from_station"].map(names) + " to " + links["to_station"].map(names)).tolist(),
        },
        "worst": worst["place"].unique().tolist(),
        "counts": rows[["place", "period", "observed", "modelled", "plain_shift"]].round(1).to_numpy().tolist(),
    }
    backdrop = backdrop_of(settings, zone_shapes(run))
    return srcdoc(network_map("maps/errors.js", data, shapes, "Errors against counts", settings, backdrop))
