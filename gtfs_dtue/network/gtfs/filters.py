"""Keeping some of a feed's modes, agencies or lines."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gtfs_dtue.errors import InputError
from gtfs_dtue.network.gtfs.labels import agency_labels, line_labels, mode_labels
from gtfs_dtue.network.gtfs.load import LoadedFeed

_FILTERS = {"modes": mode_labels, "agencies": agency_labels, "lines": line_labels}


def filter_lines(feed: LoadedFeed) -> LoadedFeed:
    """Keep only the trip instances of lines that pass every filter in the feed's settings."""
    given = {key: values for key in _FILTERS if (values := getattr(feed.settings, key))}
    if not given:
        return feed
    selected = np.ones(len(feed.lines), dtype=bool)
    for key, values in given.items():
        listed = ",".join(values).split(",") if key == "modes" else values
        labels = _FILTERS[key](feed.lines)
        asked = pd.Series(listed).str.strip()
        matches = labels.find(asked)
        if len(unknown := asked[~asked.index.isin(matches["entry"])]):
            raise InputError(f"{feed.name}: setting network.{key}: {labels.unknown(unknown.iloc[0])}")
        selected &= np.isin(np.arange(len(selected)), matches["row"])
    instances = feed.trip_instances[
        selected[feed.trips["route"].to_numpy()[feed.trip_instances["feed_trip"]]]
    ].reset_index(drop=True)
    named = " and ".join(f"network.{key} = {list(values)}" for key, values in given.items())
    if instances.empty:
        raise InputError(f"{feed.name}: no line with trains passes {named}. Widen or remove a filter.")
    return replace(
        feed,
        trip_instances=instances,
        notes=(*feed.notes, f"Kept {selected.sum():,} of {len(selected):,} lines, by {named}."),
    )
