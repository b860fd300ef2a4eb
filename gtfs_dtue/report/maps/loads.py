"""The maps of loads, of their change, and of cost by origin."""

from collections.abc import Sequence
from typing import Any

import folium
import numpy as np
import pandas as pd

from gtfs_dtue.errors import format_list
from gtfs_dtue.report.colors import GAIN_COLORS, map_load_bands
from gtfs_dtue.report.maps.backdrop import backdrop_of
from gtfs_dtue.report.maps.base import Shapes, network_map
from gtfs_dtue.report.maps.layers import Layer, stop_word
from gtfs_dtue.results.congestion import SLOT_S
from gtfs_dtue.utils.vehicles import common_vehicle

ALONE = ("loads", "cost")  # the views of a run that is compared with none
COMPARED = ("before", "after", "difference", "cost")

_SLOTS_S = (SLOT_S, 3600, 2 * 3600, 3 * 3600, 6 * 3600)  # the shortest that keeps within `_MOST_NUMBERS`
_MOST_NUMBERS = 1_100_000


class LoadMaps:
    """The maps of some layers, on one scale at each level. A level's base comes before the runs compared with it."""

    def __init__(self, layers: Sequence[Layer]) -> None:
        self.outline = layers[0].tag.outline
        self.views = ALONE if layers[-1].base_rows is None else COMPARED
        self.shapes = Shapes([column for layer in layers for column in _shape_columns(layer)])
        self._zones = layers[0].zones["geometry"].to_numpy()
        vehicle = common_vehicle(layer.vehicle for layer in layers)
        unplaced = dict.fromkeys(name for layer in layers for name in layer.unplaced)
        self.note = f"Left off the map for want of coordinates: {format_list(unplaced, 8)}." if unplaced else ""
        starts_s = _slot_starts(layers)
        numbers = {(layer.tag.scenario, layer.tag.level): number for number, layer in enumerate(layers)}
        self._data = {
            "slots": {"first": starts_s.start, "length": starts_s.step, "count": len(starts_s)},
            "loadBands": map_load_bands(self.outline.settings.planning_load),
            "gainColors": GAIN_COLORS,
            "words": {**vehicle._asdict(), "stop": stop_word(vehicle)},
            "note": self.note,
            "runs": [
                _pack_layer(layer, starts_s, *self.shapes.rows[4 * number : 4 * number + 4])
                | {"base": None if layer.base_rows is None else numbers[layer.tag.base, layer.tag.level]}
                for number, layer in enumerate(layers)
            ],
        }

    @property
    def default(self) -> str:
        """The view to show first."""
        return "after" if self.views == COMPARED else "loads"

    def draw(self, view: str | None = None) -> folium.Map:
        """One view, or all of them with buttons to choose."""
        data = self._data | {"views": [view] if view else self.views, "view": view or self.default}
        settings = self.outline.settings
        backdrop = backdrop_of(settings, self._zones)
        return network_map("maps/loads.js", data, self.shapes, self.outline.title, settings, backdrop)


def _shape_columns(layer: Layer) -> list[pd.Series]:
    return [layer.stations["geometry"], layer.links["geometry"], layer.zones["geometry"], layer.stations["catchment"]]


def _slot_starts(layers: Sequence[Layer]) -> range:
    """Slots from the first rider to the last. A large network gets longer ones."""
    used_s = pd.concat([layer.slots["start_s"][layer.slots["riders"] > 0] for layer in layers])
    series = sum(3 * len(layer.links) + 2 * len(layer.stations) for layer in layers)
    for length_s in _SLOTS_S if len(used_s) else ():
        starts_s = range(int(used_s.min()) // length_s * length_s, int(used_s.max()) + 1, length_s)
        if series * len(starts_s) <= _MOST_NUMBERS:
            return starts_s
    return range(0, 0, SLOT_S)


def _pack_layer(
    layer: Layer, starts_s: range, points: list[int], tracks: list[int], areas: list[int], catchments: list[int]
) -> dict[str, Any]:
    """A layer as `loads.js` reads it. The lists number the shapes in its `_shape_columns`."""
    stations = layer.stations
    links = layer.links
    slots = layer.slots
    link = slots["link"].to_numpy()
    station = links["start"].to_numpy()[link]
    slot = (slots["start_s"].to_numpy() - starts_s.start) // starts_s.step
    inside = (slot >= 0) & (slot < len(starts_s))

    def series(column: str, row: Any, rows: int, combine: np.ufunc = np.add, unit: int = 1) -> list[list[float]]:
        """For each row, the day's value and then each slot's, less any zeros at the end."""
        table = np.zeros((rows, 1 + len(starts_s)))
        values = slots[column].to_numpy(float) * unit
        combine.at(table[:, 0], row, values)
        combine.at(table, (row[inside], 1 + slot[inside]), values[inside])
        table = table.round() if unit > 1 else table
        if column == "trains":  # a sliver of a train must not read as no train
            table = np.where(table > 0, table.clip(min=0.1), 0.0)
        lengths = ((table != 0) * np.arange(1, table.shape[1] + 1)).max(axis=1).tolist()
        return [values[:length] for values, length in zip(_shorten_numbers(table), lengths, strict=True)]

    costs = layer.origins.round(3)
    return {
        "label": layer.tag.label if layer.tag.outline.runs > 1 else "",
        "scenario": layer.tag.scenario,
        "level": layer.tag.level,
        "main": layer.tag.main,
        "stations": {
            "name": stations["name"].tolist(),
            "shape": points,
            "was": layer.base_rows,
            **{name: _shorten_numbers(stations[name].to_numpy(float)) for name in ("boarded", "alighted")},
            **{name: series(name, station, len(stations)) for name in ("left", "waiting")},
            "closed": np.flatnonzero(stations["closed"]).tolist(),
        },
        "zones": {"name": layer.zones["name"].tolist(), "shape": areas} if areas else None,
        "catchments": [[row, shape] for row, shape in enumerate(catchments) if shape >= 0],
        "origins": costs.astype(object).where(costs.notna(), None).to_dict("list"),
        "others": layer.counts_others,
        "links": {
            **{name: links[name].tolist() for name in ("start", "end", "lines")},
            "shape": tracks,
            **{name: series(name, link, len(links)) for name in ("trains", "riders")},
            "load": series("load", link, len(links), np.maximum, unit=1000),
        },
    }


def _shorten_numbers(values: Any) -> Any:
    """An array as lists of numbers with few digits: whole from 10 up, and tenths below."""
    rounded = np.where(values < 10, values.round(1), values.round())
    short = rounded.astype(np.int64).astype(object)
    fraction = rounded % 1 > 0
    short[fraction] = rounded[fraction]
    return short.tolist()
