import pandas as pd
import pytest

from gtfs_dtue.demand.groups import match
from gtfs_dtue.demand.matching import near_miss
from gtfs_dtue.errors import InputError
from gtfs_dtue.settings.demand import DemandSettings

STATIONS = pd.DataFrame(
    {
        "station": ["007", "1", "2", "N1", "N2"],
        "code": ["SB", "2", "3", "4", "5"],
        "name": ["São Bento", "Central", "Harbour", "Park", "Park"],
    }
)
ALIASES = pd.concat(
    [
        STATIONS.assign(id=STATIONS["station"]).melt("station", var_name="kind", value_name="label"),
        pd.DataFrame([{"label": "1_N", "kind": "id", "station": "1"}]),
    ]
)


def matched(trips, station_map=None):
    rows = pd.DataFrame(trips, columns=["origin", "destination", "riders"])
    return match(rows, ALIASES, STATIONS, DemandSettings(stations=station_map), "od.csv", "feed.zip")


def station_rows(labels, station_map=None):
    return matched([(label, label, 1) for label in labels], station_map).rows["origin_row"].tolist()


def test_labels_match_ids_codes_and_names_whatever_their_case_spacing_and_accents():
    assert station_rows(["007", "1_n", "sb", "SAO  BENTO", "saobento", "Harbour"]) == [0, 1, 0, 0, 0, 2]


def test_an_id_comes_before_another_stations_code():
    assert station_rows(["1", "2"]) == [1, 2]


def test_in_a_table_of_codes_one_that_is_another_stations_id_is_ambiguous():
    with pytest.raises(InputError, match=r"'2' fits 1 \(Central\) and 2 \(Harbour\)"):
        station_rows(["2", "3", "4"])


def test_a_label_that_fits_two_stations_lists_both():
    with pytest.raises(InputError, match=r"od.csv.*feed.zip: 'park' fits N1 \(Park\) and N2 \(Park\).*--stations"):
        station_rows(["park", "Central"])


def test_the_map_comes_first_and_may_serve_two_feeds(tmp_path):
    path = tmp_path / "map.csv"
    path.write_text("label,stop_id\npark,N2\n1,2\nHarbour,elsewhere\nCentral,\nX,elsewhere\nX,1_N\n")
    assert station_rows(["Park", "1", "Harbour", "Central", "X"], path) == [4, 2, -1, 1, 1]
    path.write_text("label,stop_id\nX,1\nX,2\n")
    with pytest.raises(InputError, match=r"'X' fits 1 .* and 2 .*one row in map.csv"):
        station_rows(["X"], path)


def test_unknown_labels_keep_their_riders_and_a_near_miss_is_only_offered():
    result = matched([("Centrl", "2", 5), ("7", "Centrl", 2), ("Zoo", "Zoo", 1), ("1", "2", 9)])
    assert result.unknown.to_numpy().tolist() == [["Centrl", 7, "Central"], ["7", 2, "007"], ["Zoo", 1, ""]]
    assert result.rows["origin_row"].tolist() == [-1, -1, -1, 1]
    assert result.rows["destination_row"].tolist() == [2, -1, -1, 2]
    assert result.rows["origin_row"].dtype == "int32"


def test_a_table_in_which_no_label_matches_is_refused():
    with pytest.raises(InputError, match=r"od.csv.*feed.zip: no label.*'Centrl' meant to be 'Central'.*--stations"):
        station_rows(["Centrl", "Zoo"])


NAMES = ["Gallery Place", "Bond Street", "West Ham", "North Acton", "Park", "16th St Mission", "EW12", "Bank/Monument"]
NAMES += ["King's Cross St. Pancras", "Union Station", "Majestic Interchange", "Hyde Park Corner"]


@pytest.mark.parametrize(
    ("label", "offered"),
    [
        ("Gallery Place-Chinatown", "Gallery Place"),
        ("DT14/EW12", "EW12"),
        ("Monument", "Bank/Monument"),
        ("Bond St Station", "Bond Street"),
        ("Bond Stret", "Bond Street"),
        ("Kings Cross", "King's Cross St. Pancras"),
        ("Majestic", "Majestic Interchange"),
        ("Hyde Park Cor", "Hyde Park Corner"),
        ("Chesham", None),
        ("Baker Street", None),
        ("East Ham", None),
        ("North Ealing", None),
        ("Finsbury Park", None),
        ("24th St Mission", None),
        ("Penn Station", None),
        ("EW13", None),
        ("Union Square", None),
        ("Union Park", None),
        ("Union Station Amtrak", "Union Station"),
        ("Union", "Union Station"),
        ("Majestic Station", "Majestic Interchange"),
    ],
)
def test_a_near_miss_shares_more_than_a_common_word(label, offered):
    assert near_miss(label, pd.DataFrame({"label": NAMES})) == offered


def test_an_interchanges_codes_fit_the_one_station_that_has_any_of_them():
    assert station_rows(["N1/X9", "X9/N2", "N1/N2", "1/9"]) == [3, 4, -1, -1]
