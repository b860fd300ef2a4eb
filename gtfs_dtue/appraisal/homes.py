"""Who lives at each of the stations or zones where riders start and end."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gtfs_dtue.access.people import People, read_people
from gtfs_dtue.assignment.inputs import AssignmentInputs
from gtfs_dtue.demand.matching import match_stations
from gtfs_dtue.errors import InputError, format_list
from gtfs_dtue.results.assignment import Assignment

ENDS = ("origin", "destination")


class Homes(NamedTuple):
    """The stations or zones of a study's riders."""

    kind: str
    """`station` or `zone`."""
    points: pd.DataFrame
    """The `lat` and `lon` of each that has riders, by id."""
    aliases: pd.DataFrame
    """What they and those without riders may be called, in the form of `Timetable.aliases`."""


class Residents(NamedTuple):
    """The counts of people, given to homes."""

    by_home: pd.DataFrame
    """A row for each home that has any, and a column for each group. Neighbours' rows may count the same people."""
    in_all: pd.Series
    """By group, with no one counted twice."""
    unknown: list[str]
    """The labels in the table of people that fit no zone or station."""
    uncounted: list[str]
    """The zones near a home that the table of people lacks."""


def homes_of(before: Assignment, after: Assignment) -> tuple[Homes, pd.Series]:
    """A comparison's homes, and each demand label's home. Riders live where the base has them, if it knows them."""
    labelled, points, aliases = [], [], []
    for run in (before, after):
        demand = run.matched_demand
        ends = pd.concat(demand.drop_duplicates(f"{end}_label").set_index(f"{end}_label")[end] for end in ENDS)
        labelled.append(ends[ends != ""])
        if len(run.zones):
            points.append(pd.DataFrame(run.zones.set_index("zone")[["lat", "lon"]]))
        else:
            shapes = run.places.set_index("station").geometry
            points.append(pd.DataFrame({"lat": shapes.y, "lon": shapes.x}))
            aliases.append(_aliases(run.stations.set_index("stop_id")["station"], "id"))
        names = run.place_names
        aliases += [_aliases(names.index.to_series(), "id"), _aliases(pd.Series(names.index, names), "name")]
    home = pd.concat(labelled).groupby(level=0).first()
    located = pd.concat(points).groupby(level=0).first().reindex(home.unique())
    every = pd.concat([*aliases, _aliases(home, "code")]).drop_duplicates(["label", "kind", "station"])
    return Homes("zone" if len(before.zones) else "station", located, every), home


def check_people(inputs: AssignmentInputs) -> None:
    """Raise `InputError` now if the report could not use the counts of people that these inputs name."""
    settings = inputs.settings.report.people
    if settings.file is None:
        return
    places = inputs.places.table
    ends = pd.concat(inputs.rows.drop_duplicates(end).set_index(end)[f"{end}_row"] for end in ENDS)
    home = ends[ends >= 0].map(places["id"])
    if len(inputs.zones):
        zones = inputs.zones.set_index("zone", drop=False)
        aliases = [_aliases(zones["zone"], "id"), _aliases(zones.set_index("name")["zone"], "name")]
    else:
        aliases = [inputs.timetable.aliases.query("kind != 'code'")]  # results do not keep the stops' codes
    points = places.loc[ends[ends >= 0].unique()].set_index("id")[["lat", "lon"]]
    homes = Homes("zone" if len(inputs.zones) else "station", points, pd.concat([*aliases, _aliases(home, "code")]))
    residents(read_people(settings), homes, settings.radius_m)


def residents(people: People, homes: Homes, radius_m: float) -> Residents:
    """Give the people to the homes: by label, or else as those of their zones who live within the radius."""
    if people.zones is None:
        counts, unknown = _by_id(people, homes.aliases, f"the study's {homes.kind}s", homes.kind == "station")
        counts = counts[counts.index.isin(homes.points.index)]
        found = Residents(counts, counts.sum(), unknown, [])
    else:
        ids = people.zones.set_index("zone", drop=False)["zone"]
        counts, unknown = _by_id(people, _aliases(ids, "id"), "the zones of report.people.zones", False)
        found = _within_radius(counts, people.zones, homes.points.dropna(), radius_m)._replace(unknown=unknown)
    if not found.in_all.any():
        fix = "Check that the two belong together" + (", or raise report.people.radius_m" * (people.zones is not None))
        raise InputError(f"{people.name} counts no one at any {homes.kind} that has riders. {fix}.")
    return found._replace(by_home=found.by_home[found.by_home.any(axis="columns")])


def _aliases(ids: pd.Series, kind: str) -> pd.DataFrame:
    """From ids by label."""
    return pd.DataFrame({"label": ids.index, "kind": kind, "station": ids.to_numpy()})


def _by_id(people: People, aliases: pd.DataFrame, what: str, may_be_zones: bool) -> tuple[pd.DataFrame, list[str]]:
    """The counts by the id that each row's label stands for, and the labels that stand for none."""
    labels = people.counts.index.tolist()
    fits = match_stations(labels, aliases, aliases, None)
    if ambiguous := [f"{label!r} fits {' and '.join(ids)}" for label, ids in fits.items() if len(ids) > 1]:
        raise InputError(f"{people.name}: among {what}, {format_list(ambiguous)}. Give such rows by id.")
    known = {label: ids[0] for label, ids in fits.items() if ids}
    # A few of a region's numbered zones may share a label with a station by chance.
    if not known or (may_be_zones and len(known) < min(len(labels), aliases["station"].nunique()) / 2):
        raise InputError(
            f"{people.name}: {len(known):,} of its {len(labels):,} rows, such as {format_list(map(repr, labels[:3]))}, "
            f"fit {what}, such as {format_list(map(repr, aliases['station'].unique()[:3]))}. Name the right column "
            "with report.people.id. If the counts are for other zones, give their layer as report.people.zones."
        )
    return people.counts.groupby(people.counts.index.map(known)).sum(), [each for each in labels if each not in known]


def _within_radius(counts: pd.DataFrame, zones: gpd.GeoDataFrame, points: pd.DataFrame, radius_m: float) -> Residents:
    """People are spread evenly over their zone. A zone that is a point is wholly within a circle, or not at all."""
    lat, lon = points[["lat", "lon"]].median() if len(points) else (0, 0)
    flat = f"+proj=laea +lat_0={lat} +lon_0={lon} +datum=WGS84"
    shapes = zones.geometry.to_crs(flat).make_valid().to_numpy()
    centres = gpd.GeoSeries.from_xy(points["lon"], points["lat"], crs=4326).to_crs(flat)
    circles = centres.buffer(radius_m).to_numpy()
    home, zone = shapely.STRtree(shapes).query(circles, "intersects")
    by_zone = counts.reindex(zones["zone"], fill_value=0.0)

    def people_in(areas: object, rows: np.ndarray) -> pd.DataFrame:
        whole = shapely.area(shapes[rows])
        part = shapely.area(shapely.intersection(shapes[rows], areas))
        return by_zone.iloc[rows].mul(np.divide(part, whole, out=np.ones(len(rows)), where=whole > 0), axis=0)

    near = np.unique(zone)
    covered = [shapely.union_all(circles[home[zone == each]]) for each in near]
    return Residents(
        people_in(circles[home], zone).groupby(points.index[home]).sum(),
        people_in(np.array(covered, object), near).sum(),
        [],
        by_zone.index[near].difference(counts.index).tolist(),
    )
