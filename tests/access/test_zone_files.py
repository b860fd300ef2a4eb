import zipfile

import geopandas as gpd
import pandas as pd
import pytest
import shapely

from gtfs_dtue import InputError
from gtfs_dtue.access.zones import read_zones
from gtfs_dtue.settings import make_settings
from tests.access.town import prepared, riders, walks, write

pytestmark = pytest.mark.slow

SQUARES = [shapely.box(19.999, lat - 0.001, 20.001, lat + 0.001) for lat in (50.001, 50.051)]


def layer(shapes=SQUARES, crs=4326, **columns):
    return gpd.GeoDataFrame(columns or {"zone": [1.0, 2.0]}, geometry=list(shapes), crs=crs)


def saved(path, features, **options):
    features.to_parquet(path) if path.suffix == ".parquet" else features.to_file(path, **options)
    return path


def zipped(path, folder, *insides):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("__MACOSX/._zones.shp", "")
        for part in folder.glob("zones.*"):
            for inside in insides:
                archive.write(part, inside + part.name)
    return path


def read(path, **more):
    return read_zones(make_settings({"zones": {"file": path, **more}}), None)


def assert_the_two_zones(zones):
    assert list(zones.layer["zone"]) == ["1", "2"]
    assert list(zones.layer["lat"]) == pytest.approx([50.001, 50.051], abs=1e-6)
    assert list(zones.layer["lon"]) == pytest.approx([20, 20], abs=1e-6)
    assert zones.layer.crs == "EPSG:4326"


@pytest.mark.parametrize(
    "text",
    [
        "zone,lat,lon\n1,50.001,20\n2,50.051,20\n",
        "Zones\n\nTAZ;Longitude;Latitude\n1,0;20,000;50,001\n2,0;20,000;50,051\n",
        "id\tX\tY\tjobs\n1.0\t20.000\t50.001\t5\n2.0\t20.000\t50.051\t7\n",
    ],
)
def test_tables(tmp_path, text):
    assert_the_two_zones(read(write(tmp_path / "zones.csv", text)))


@pytest.mark.parametrize("suffix", ["gpkg", "geojson", "shp", "parquet"])
@pytest.mark.parametrize("crs", [4326, 32634])
def test_layers(tmp_path, suffix, crs):
    assert_the_two_zones(read(saved(tmp_path / f"zones.{suffix}", layer().to_crs(crs))))


def test_points_with_heights_and_tables_that_look_like_layers(tmp_path):
    points = shapely.points([(20, 50.001, 9), (20, 50.051, 9)])
    assert_the_two_zones(read(saved(tmp_path / "zones.gpkg", layer(points))))
    table = pd.DataFrame({"zone": [1, 2], "lat": [50.001, 50.051], "lon": 20})
    table.to_parquet(tmp_path / "zones.parquet")
    table.to_excel(tmp_path / "zones.xlsx", index=False)
    assert_the_two_zones(read(tmp_path / "zones.parquet"))
    assert_the_two_zones(read(tmp_path / "zones.xlsx"))


def test_zipped_shapefiles(tmp_path):
    saved(tmp_path / "zones.shp", layer())
    assert_the_two_zones(read(zipped(tmp_path / "flat.zip", tmp_path, "")))
    assert_the_two_zones(read(zipped(tmp_path / "deep.zip", tmp_path, "GIS data/2025/")))
    with pytest.raises(InputError, match=r"two.zip has 2 layers.*'new/zones.shp/zones'.*zones.layer"):
        read(zipped(tmp_path / "two.zip", tmp_path, "old/", "new/"))


def test_several_layers_need_a_name(tmp_path):
    path = saved(tmp_path / "zones.gpkg", layer(zone=[8, 9]), layer="districts")
    saved(path, layer(), layer="wards")
    with pytest.raises(InputError, match=r"zones.gpkg has 2 layers.*'districts', 'wards'.*zones.layer"):
        read(path)
    assert_the_two_zones(read(path, layer="wards"))


def test_a_geopackages_key_may_be_the_id(tmp_path):
    assert_the_two_zones(read(saved(tmp_path / "zones.gpkg", layer(taz=[1, 2], jobs=[5, 6]), FID="taz")))


def test_a_shapefiles_checksum_covers_its_sidecars(tmp_path):
    path = saved(tmp_path / "zones.shp", layer())
    first, shapes = read(path).input_files, path.read_bytes()
    saved(path, layer(zone=[2.0, 1.0]))
    assert path.read_bytes() == shapes
    assert read(path).input_files != first


def test_riders_walk_from_the_centroid_or_else_from_inside(tmp_path):
    x, y = 430_000, 5_540_000
    triangle = shapely.Polygon([(x, y), (x + 900, y), (x, y + 300)])
    islands = shapely.MultiPolygon([shapely.box(x + dx, y, x + dx + 100, y + 100) for dx in (0, 1000)])
    bow_tie = shapely.Polygon([(x, y), (x + 200, y + 100), (x + 200, y), (x, y + 100)])
    clipped = shapely.GeometryCollection([triangle, shapely.LineString([(x, y), (x - 900, y)])])
    path = saved(tmp_path / "zones.gpkg", layer([triangle, islands, bow_tie, clipped], 32634, zone=list("abcd")))
    zones = read(path).layer
    points = gpd.points_from_xy(zones["lon"], zones["lat"], crs=4326).to_crs(32634)
    assert points[0].distance(shapely.Point(x + 300, y + 100)) < 0.1
    assert islands.contains(points[1])
    assert shapely.make_valid(bow_tie).distance(points[2]) < 0.1
    assert points[3].distance(points[0]) < 0.1


@pytest.mark.parametrize(
    ("columns", "heading"),
    [
        ({"tract": [7, 8], "model": [2, 1]}, "model"),
        ({"id": [1, 2], "TAZ1454": [2, 1]}, "TAZ1454"),
        ({"OBJECTID": [1, 2], "id": [2, 1]}, "id"),
        ({"id": ["x", "y"], "model": [2.0, 1.0]}, "model"),
    ],
)
def test_the_ids_are_found_by_name_or_by_the_labels(tmp_path, columns, heading):
    inputs = prepared(tmp_path, zones_file=saved(tmp_path / "zones.gpkg", layer(**columns)))
    assert list(inputs.zones["zone"]) == ["2", "1"]
    assert f"Read 2 zones from zones.gpkg, with ids in {heading!r}." in inputs.notes


@pytest.mark.parametrize("other", ["id", "OBJECTID"])
def test_two_columns_that_fit_are_never_guessed_between(tmp_path, other):
    path = saved(tmp_path / "zones.gpkg", layer(**{other: [1, 2], "model": [2, 1]}))
    with pytest.raises(InputError, match=f"'{other}' or 'model'.*zones.id"):
        prepared(tmp_path, zones_file=path)
    assert walks(prepared(tmp_path, zones_file=path, zones_id="MODEL"), "1") == {"C": 111}


def test_labels_may_be_names(tmp_path):
    path = write(tmp_path / "z.csv", "id,name,lat,lon\n1,North,50.05,20\n2,South,50,20\n")
    assert riders(prepared(tmp_path, "from,to,trips\nsouth,North,4\n", zones_file=path)) == {("2", "1"): 4}


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("zone,lat,lon\n1,50,20\n2,50.05,20\n1.0,50,20\n", r"row 4: the id '1' is repeated from row 2"),
        ("zone,lat,lon\n1,50,20\n,50.05,20\n", r"row 3: in column 'zone', the cell is empty"),
        ("zone,lat,lon\n1,50,20\n2,,20\n", r"row 3: in column 'lat', the cell is empty"),
        ("zone,lat,lon\n1,50,20\n2,0,0\n", r"row 3: .* unknown place"),
        ("zone,lat,lon\n1,-122.3,37.8\n", r"row 2: .* look swapped"),
        ("zone,lat,lon\n1,20,50\n2,20,50.05\n", r"row 2: latitude and longitude look swapped, in 2 of the 2 rows"),
        ("zone,lat,lon\n1,50,20\n2,20,50.05\n", r"row 3: latitude and longitude look swapped, in 1 of the 2 rows"),
        ("zone,lat,lon\n1,5540000,430000\n", r"row 2: latitude 5540000 .* projected"),
        ("zone,lat,lon\n1,50,-20\n2,50.05,-20\n", r"nowhere near feed.*50.02, -20.00.*signs"),
        ("a,b,lat,lon\n7,8,50,20\n", r"none holds the OD table's labels.*zones.id"),
        ("lat,lon\n50,20\n", r"no column of ids"),
    ],
)
def test_bad_tables(tmp_path, text, error):
    with pytest.raises(InputError, match=f"^z.csv.*{error}"):
        prepared(tmp_path, zones_file=write(tmp_path / "z.csv", text))


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
@pytest.mark.parametrize(
    ("name", "features", "error"),
    [
        ("z.shp", layer(crs=None), "no coordinate reference system.*prj"),
        ("z.gpkg", layer(crs=None), "no coordinate reference system"),
        ("z.geojson", layer(layer().to_crs(32634).geometry.array.to_numpy(), None), "row 1: .*projected.*true CRS"),
        ("z.gpkg", layer(shapely.transform(SQUARES, lambda xy: xy[:, ::-1])), "row 1: .*swapped"),
        ("z.gpkg", layer([SQUARES[0], None]), "row 2: .*empty or missing"),
        ("z.gpkg", layer([SQUARES[0], shapely.Polygon()]), "row 2: .*empty or missing"),
        ("z.gpkg", layer([SQUARES[0], SQUARES[1].boundary]), "row 2: the zone is a LineString"),
        ("z.gpkg", layer(zone=[1, 1]), "row 2: the id '1' is repeated from row 1"),
        ("z.gpkg", layer().iloc[:0], "no features"),
    ],
)
def test_bad_layers(tmp_path, name, features, error):
    with pytest.raises(InputError, match=f"^{name}.*{error}"):
        prepared(tmp_path, zones_file=saved(tmp_path / name, features))


@pytest.mark.parametrize("name", ["z.gpkg", "z.shp", "z.zip", "z.geojson"])
def test_missing_and_damaged_files(tmp_path, name):
    with pytest.raises(InputError, match=f"{name}: no such file"):
        read(tmp_path / name)
    with pytest.raises(InputError, match=f"{name} cannot be read as a GIS layer"):
        read(write(tmp_path / name, "oops"))


def test_real_zones(data):
    bay_area = read(data / "bart/zones.zip").layer
    assert sorted(bay_area["zone"].astype(int)) == list(range(1, 1455))
    assert bay_area.intersects(gpd.GeoSeries.from_xy(bay_area["lon"], bay_area["lat"], crs=4326)).all()
    hexagons = read(data / "porto_alegre/hexagons.csv").layer
    assert (len(hexagons), hexagons["zone"][0], round(hexagons["lat"][0], 3)) == (1227, "89a901291abffff", -30.054)
