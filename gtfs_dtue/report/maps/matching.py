"""Which stations of two designs are the same, since their ids may differ."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import shapely

from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.utils.earth import in_space

NEAR_M = 500  # stations further apart are not the same one on the strength of an id or a name alone


def rows_by_label(run: Assignment) -> pd.Series:
    """The row in `places` of each of the demand's labels that matches a station."""
    ends = [
        run.matched_demand.drop_duplicates(f"{end}_label").set_index(f"{end}_label")[end]
        for end in ("origin", "destination")
    ]
    stations = pd.concat(ends)
    rows = pd.Series(pd.Index(run.places["station"]).get_indexer(stations), index=stations.index)
    rows = rows[rows >= 0]
    return rows[~rows.index.duplicated()]


def match_stations(before: Assignment, after: Assignment) -> list[int]:
    """For each row of `after.places`, its row in `before.places`, or -1 for a new station.

    Stations match one to one: by the demand's labels; then by id, if name or place agrees; then by name and place.
    """
    ids = [run.places["station"].tolist() for run in (before, after)]
    names = [
        run.places["station"].map(run.station_names).str.strip().str.casefold().tolist() for run in (before, after)
    ]
    points = [
        in_space(*(get(run.places.geometry.to_numpy()) for get in (shapely.get_y, shapely.get_x)))
        for run in (before, after)
    ]
    base_rows = [-1] * len(ids[1])
    matched: set[int] = set()

    def pair_off(keys: Iterable[pd.Series], *, far: bool = False, far_if_named_alike: bool = False) -> None:
        """Match the stations that share a key, the most alike first. A station with no coordinates is near any."""
        old, new = (pd.DataFrame({"key": rows.index, "row": rows.to_numpy()}) for rows in keys)
        pairs = old[~old["row"].isin(matched)].merge(new[np.take(base_rows, new["row"]) < 0], on="key")
        i = pairs["row_x"].tolist()
        j = pairs["row_y"].tolist()
        apart_m = np.nan_to_num(np.linalg.norm(points[0][i] - points[1][j], axis=1), nan=NEAR_M).tolist()
        candidates = [
            (names[0][a] != names[1][b], metres, ids[0][a] != ids[1][b], a, b)
            for a, b, metres in zip(i, j, apart_m, strict=True)
        ]
        for renamed, metres, _, a, b in sorted(candidates):
            if (
                a not in matched
                and base_rows[b] < 0
                and (far or metres <= NEAR_M or (far_if_named_alike and not renamed))
            ):
                base_rows[b] = a
                matched.add(a)

    pair_off(map(rows_by_label, (before, after)), far=True)
    pair_off(map(_rows, ids), far_if_named_alike=True)
    pair_off(map(_rows, names))
    return base_rows


def _rows(keys: list[str]) -> pd.Series:
    return pd.Series(np.arange(len(keys)), index=pd.Index(keys, dtype="str"))
