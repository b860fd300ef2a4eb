"""A run's loaded network, kept with its result, so that journeys which nobody made on it can be costed later."""

import dataclasses
import datetime
import io
import json
import zipfile
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfs_dtue.access.places import Places
from gtfs_dtue.engine.crowding import cumulative_crowding_s
from gtfs_dtue.engine.loading import BOARDING_CUTOFF, Conditions
from gtfs_dtue.engine.problem import FULL, Problem
from gtfs_dtue.network.hops import Network
from gtfs_dtue.network.timetable import FareFiles, Timetable
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.utils.compiled import NEVER, Array, rows

_FACTS = "facts.json"


class Snapshot(NamedTuple):
    """A timetable, its zones or stations, and what riders met on it."""

    timetable: Timetable
    places: Places
    hop_states: pd.DataFrame
    """By hop: its boarding cutoff (`cutoff_s`, `share`), and its `riders`."""


def hop_states(network: Network, problem: Problem, loads: Array, boarding_cutoffs: Array) -> pd.DataFrame:
    """Turn a loading into `Snapshot.hop_states`. A full train that nobody waited for has room for nobody."""
    is_full = loads["riders"] > problem.trains.hops["capacity"] - FULL
    cutoff_s = np.where(is_full, -1, NEVER)
    share = np.zeros(len(is_full))
    leaves = (problem.trains.slots["hop"] >= 0) & (problem.trains.slots["barred"] == 0)
    cutoff_s[problem.trains.slots["hop"][leaves]] = boarding_cutoffs["cutoff_s"][leaves]
    share[problem.trains.slots["hop"][leaves]] = boarding_cutoffs["share"][leaves]
    return pd.DataFrame({"cutoff_s": cutoff_s, "share": share, "riders": loads["riders"].copy()}).iloc[
        : len(network.hops)
    ]


def conditions_of(problem: Problem, states: pd.DataFrame) -> Conditions:
    """The conditions that these hop states bring to any problem on the same timetable."""
    hop = problem.trains.slots["hop"]
    cutoff_s = np.where(hop >= 0, states["cutoff_s"].to_numpy()[hop], NEVER)
    cutoff_s[problem.trains.slots["barred"] > 0] = -1
    cutoffs = rows(BOARDING_CUTOFF, len(hop), cutoff_s=cutoff_s, share=states["share"].to_numpy()[hop])
    crowding = problem.trains.crowding
    return Conditions(
        cutoffs, cumulative_crowding_s(crowding, states["riders"].to_numpy()) if len(crowding) else np.empty(0)
    )


def pack(snapshot: Snapshot) -> bytes:
    """A zip of the snapshot's tables, without the timetable's shapes. Equal snapshots give equal bytes."""
    timetable = snapshot.timetable
    tables = {name: value for name, value in vars(timetable).items() if isinstance(value, pd.DataFrame)}
    tables |= {"places": snapshot.places.table, "connectors": snapshot.places.connectors, "hops": snapshot.hop_states}
    members = {f"{name}.parquet": table.to_parquet(index=False, compression="zstd") for name, table in tables.items()}
    fares = [[each.feed, sorted(each.tables), each.prefix] for each in timetable.fare_files]
    for number, each in enumerate(timetable.fare_files):
        members |= {f"fares/{number}/{name}": content for name, content in each.tables.items()}
    members[_FACTS] = json.dumps({"date": timetable.date.isoformat(), "fares": fares}).encode()
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, 1)
    return buffer.getvalue()


def unpack(run: Assignment) -> Snapshot | None:
    """The snapshot of a run, or None if it was saved without one."""
    if not run._snapshot:
        return None
    with zipfile.ZipFile(io.BytesIO(run._snapshot)) as archive:
        names = [name for name in archive.namelist() if name.endswith(".parquet")]
        tables = {name.removesuffix(".parquet"): pd.read_parquet(io.BytesIO(archive.read(name))) for name in names}
        facts = json.loads(archive.read(_FACTS))
        fare_files = tuple(
            FareFiles(feed, {name: archive.read(f"fares/{number}/{name}") for name in files}, prefix)
            for number, (feed, files, prefix) in enumerate(facts["fares"])
        )
    timetable = Timetable(
        name=run.inputs["feed"]["name"],
        checksum=run.inputs["feed"]["sha256"],
        date=datetime.date.fromisoformat(facts["date"]),
        date_reason=run.date_reason,
        settings=run.settings.network,
        shapes={},
        notes=(),
        inputs={},
        fare_files=fare_files,
        edits=run.edits,
        **{field.name: tables[field.name] for field in dataclasses.fields(Timetable) if field.name in tables},
    )
    return Snapshot(timetable, Places(tables["places"], tables["connectors"], len(timetable.stations)), tables["hops"])
