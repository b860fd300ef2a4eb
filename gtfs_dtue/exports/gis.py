"""Links, stations, zones and catchments, for a GIS."""

from pathlib import Path

import geopandas as gpd

from gtfs_dtue.appraisal.decomposition import means_by_origin
from gtfs_dtue.exports.named import with_names
from gtfs_dtue.files.result_tables import write_layers
from gtfs_dtue.report.cases import Case

_COMPARED = ["riders_compared", "riders_gained", "riders_lost"]


def write_geopackage(case: Case, folder: Path) -> None:
    """Write `links-and-stations.gpkg`."""
    write_layers(_layers(case), folder / "links-and-stations.gpkg")


def write_geojson(case: Case, folder: Path) -> None:
    """Write each layer as `NAME.geojson`. What has no coordinates has a null geometry."""
    for name, layer in _layers(case).items():
        (folder / f"{name}.geojson").write_text(layer.to_json(drop_id=True, ensure_ascii=False), encoding="utf-8")


def zone_layer(case: Case) -> gpd.GeoDataFrame:
    """The run's zones, with the riders who start in each, their cost, and in a scenario its change from the base."""
    means = means_by_origin(case.run)[["riders", "mean_cost", "walking_min"]]
    zones = case.run.zones.join(means, "zone").fillna({"riders": 0.0})
    if not case.comparison:
        return zones
    changes = case.by_origin.dropna(subset="place").set_index("place")
    changes = changes[[*_COMPARED, "cost_before", "cost_after", "change"]].assign(total_benefit=0.0 - changes["total"])
    return zones.join(changes, "zone").fillna(dict.fromkeys([*_COMPARED, "total_benefit"], 0.0))


def _layers(case: Case) -> dict[str, gpd.GeoDataFrame]:
    run = case.run
    layers = {"links": with_names(run.links, run), "stations": run.places}
    if len(run.zones):
        layers["zones"] = zone_layer(case)
    if len(points := run.catchments):
        geometry = gpd.points_from_xy(points["lon"], points["lat"])
        layers["catchments"] = gpd.GeoDataFrame(points, geometry=geometry, crs="EPSG:4326")
    return layers
