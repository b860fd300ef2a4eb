"""What two timetables have in common: which stations are the same, and near which of them the service differs."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfs_dtue.access.places import is_served, near_pairs
from gtfs_dtue.files.text import fold
from gtfs_dtue.network.hops import Network
from gtfs_dtue.network.timetable import Timetable
from gtfs_dtue.utils.compiled import Array
from gtfs_dtue.utils.earth import in_space

SAME_PLACE_M = 30
_UNMOVED_M = 0.5


class Differences(NamedTuple):
    """How a scenario's service differs from its base's."""

    lost: list[frozenset[int]]
    """By base station: the trains that called there, and that the scenario does not run just so."""
    gained: list[frozenset[int]]
    """By scenario station: the trains that call there, and that the base did not run just so."""
    moved: Array
    """By base station: whether its twin stands anywhere else."""


def find_twins(base: pd.DataFrame, scenario: pd.DataFrame, reach_m: float) -> Array:
    """For each of the base's stations, the row of the same station in the scenario, or -1.

    Place comes first, since a new feed may hand ids round: the very same place, and then one close by. Then a station
    that keeps its id or name is the same one moved, if it is within reach, has no known place, or keeps both.
    """
    sides = [
        table.assign(row=np.arange(len(table)), name=table["name"].fillna("").map(fold)) for table in (base, scenario)
    ]
    near = pd.DataFrame(dict(zip(("row_x", "row_y"), near_pairs(base, scenario, SAME_PLACE_M)[:2], strict=True)))
    named = [sides[0][sides[0][key] != ""].merge(sides[1], on=key)[["row_x", "row_y"]] for key in ("station", "name")]
    old, new = pd.concat([near, *named]).drop_duplicates().to_numpy(np.int64).T
    same_id, same_name = (sides[0][key].to_numpy()[old] == sides[1][key].to_numpy()[new] for key in ("station", "name"))
    metres = np.linalg.norm(
        in_space(base["lat"], base["lon"])[old] - in_space(scenario["lat"], scenario["lon"])[new], axis=1
    )
    same_name &= sides[0]["name"].to_numpy()[old] != ""
    plausible = ~(metres > reach_m) | (same_id & same_name)
    twin = np.full(len(base), -1)
    taken = np.zeros(len(scenario), bool)
    for pair in np.lexsort((metres, ~same_name, ~same_id, np.digitize(metres, [_UNMOVED_M, SAME_PLACE_M]))):
        if plausible[pair] and twin[old[pair]] < 0 and not taken[new[pair]]:
            twin[old[pair]] = new[pair]
            taken[new[pair]] = True
    return twin


def find_differences(base: tuple[Timetable, Network], scenario: tuple[Timetable, Network], twin: Array) -> Differences:
    """Compare two scenarios train by train. Trains are the same if they make the same calls with the same capacity."""
    count = len(scenario[0].stations)
    old = _trains_calling(*base, np.where(twin >= 0, twin, count + np.arange(len(twin))))
    new = _trains_calling(*scenario, np.arange(count))

    def only_in(calls: pd.DataFrame, others: pd.DataFrame, stations: int) -> list[frozenset[int]]:
        by_station = calls[~calls["train"].isin(others["train"])].groupby("station")["train"].agg(frozenset).to_dict()
        return [by_station.get(station, frozenset()) for station in range(stations)]

    before, after = (in_space(each[0].stations["lat"], each[0].stations["lon"]) for each in (base, scenario))
    moved = (twin >= 0) & (np.linalg.norm(before - after[twin], axis=1) > _UNMOVED_M)
    return Differences(only_in(old, new, len(twin)), only_in(new, old, count), moved)


def find_affected(
    base: Timetable, scenario: tuple[Timetable, Network], twin: Array, differences: Differences, reach_m: Array
) -> Array:
    """By base station: whether its riders may now want another stop within its `reach_m`.

    That is so if it has closed or moved, or has lost a train that such a stop has not. It is also so if such a stop has
    moved, or has gained a train that the station has not. A change that all its neighbours share moves nobody.
    """
    served = is_served(scenario[1])
    affected = differences.moved | (twin < 0) | ~served[twin]
    origin = np.full(len(served), -1)
    origin[twin[twin >= 0]] = np.flatnonzero(twin >= 0)
    old, new, metres = near_pairs(base.stations, scenario[0].stations, reach_m.max(initial=0))
    near = (metres <= reach_m[old]) & served[new] & (twin[old] != new)
    for own, other in zip(old[near].tolist(), new[near].tolist(), strict=True):
        affected[own] = affected[own] or (
            origin[other] < 0
            or differences.moved[origin[other]]
            or not differences.gained[other] <= differences.gained[twin[own]]
            or not differences.lost[own] <= differences.lost[origin[other]]
        )
    return affected


def _trains_calling(timetable: Timetable, network: Network, common: Array) -> pd.DataFrame:
    """A row for each `station` and `train` that calls there. A train is a hash of its calls at `common` stations."""
    hops = network.hops
    facts = pd.DataFrame({name: hops[name] for name in ("departure_s", "arrival_s", "can_board", "can_alight")})
    facts = facts.assign(
        start=common[hops["from_station"]],
        end=common[hops["to_station"]],
        capacity=timetable.trips["capacity"].to_numpy(float)[timetable.calls["trip"].to_numpy()[network.call]],
    )
    hashed = np.add.reduceat(pd.util.hash_pandas_object(facts, index=False).to_numpy(), network.train_start[:-1])
    copy = pd.Series(hashed).groupby(hashed).cumcount().to_numpy(np.uint64)  # a second train just like another counts
    train = np.repeat(hashed + copy, np.diff(network.train_start))
    boards = hops["can_board"] > 0
    alights = hops["can_alight"] > 0
    station = np.r_[hops["from_station"][boards], hops["to_station"][alights]]
    return pd.DataFrame({"station": station, "train": np.r_[train[boards], train[alights]]})
