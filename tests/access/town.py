"""A synthetic town on one meridian, where a hundredth of a degree is 1,112 m."""

import gtfs_dtue
from gtfs_dtue.assignment.inputs import prepare_inputs
from gtfs_dtue.settings import make_settings
from tests.feeds import trains, write_feed, write_table

LON = 20.0
STOPS = {"A": 50.0, "B": 50.008, "C": 50.05, "N": 50.004, "IDLE": 50.002}
ZONES = {"1": 50.001, "2": 50.051, "3": 50.2, "4": 50.21}  # 3 and 4 are far from any stop, and near each other
SETTINGS = {"capacity": 1000, "demand.arrive_by": "09:00", "network.walk_speed_m_s": 1.0}


def feed(folder, calls="A B C", stops=STOPS):
    """One line with 5 minutes between stops. The feed lists the stops that it calls at, and IDLE."""
    rows = [
        {"stop_id": stop, "stop_name": f"Stop at {lat}", "stop_code": f"c{stop}", "stop_lat": lat, "stop_lon": LON}
        for stop, lat in stops.items()
        if stop in (*calls.split(), "IDLE")
    ]
    return write_feed(folder, trains("L", calls, 5), stops=rows)


def write(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def zone_table(folder):
    rows = [{"zone": zone, "name": f"Ward {zone}", "lat": lat, "lon": LON} for zone, lat in ZONES.items()]
    return write_table(folder / "zones.csv", rows)


def prepared(folder, od="origin,destination,riders\n1,2,10\n", **settings):
    """A lone run's inputs. `od` is the table's text or its path, and `a_b` is the setting `a.b`."""
    given = {key.replace("_", ".", 1): value for key, value in settings.items()}
    chosen = make_settings(SETTINGS | (given if "zones.file" in given else given | {"zones.file": zone_table(folder)}))
    demand = gtfs_dtue.read_demand(write(folder / "od.csv", od) if isinstance(od, str) else od, settings=chosen)
    return prepare_inputs(gtfs_dtue.read_feed(feed(folder / "feed"), settings=chosen), demand, chosen)


def riders(inputs):
    """By the ids of the zones that the rows were matched to."""
    ids = inputs.places.table["id"]
    return {(ids[row.origin_row], ids[row.destination_row]): row.riders for row in inputs.rows.itertuples()}


def walks(inputs, zone):
    """The seconds from a zone to each of its stations."""
    ids = inputs.places.table["id"]
    rows = inputs.places.connectors.itertuples()
    return {ids[row.station]: row.walk_s for row in rows if ids[row.place] == zone}
