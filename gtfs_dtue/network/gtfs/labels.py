"""Finding the modes, agencies, lines and trips that a user names."""

import pandas as pd

from gtfs_dtue.errors import InputError, did_you_mean, format_list
from gtfs_dtue.files.labels import LabelIndex
from gtfs_dtue.files.text import fold
from gtfs_dtue.utils.vehicles import Vehicle, vehicle_of

# Each family's basic and extended route types.
MODES = {
    "tram": (0, *range(900, 1000)),
    "metro": (1, *range(400, 405), *range(406, 700)),
    "rail": (2, *range(100, 200), *range(300, 400)),
    "bus": (3, *range(200, 300), *range(700, 800)),
    "ferry": (4, *range(1000, 1100), *range(1200, 1300)),
    "cable_tram": (5,),
    "aerial_lift": (6, *range(1300, 1400)),
    "funicular": (7, *range(1400, 1500)),
    "trolleybus": (11, *range(800, 900)),
    "monorail": (12, 405),
    "air": tuple(range(1100, 1200)),
    "taxi": tuple(range(1500, 1600)),
}
_FAMILY = {route_type: family for family, route_types in MODES.items() for route_type in route_types}
_ALSO_CALLED = {"metro": "subway", "tram": "light_rail"}
_MAX_SUGGESTION_CANDIDATES = 20_000


class Labels:
    """A look-up from what a user may write, such as an id or a name, to the rows of a table."""

    def __init__(self, what: str, *columns: pd.Series, owner: pd.Series | None = None) -> None:
        """`columns` hold labels by row, the most specific first. One label may fit several rows of one `owner`."""
        self._what = what
        self._columns = [column.reset_index(drop=True) for column in columns]
        self._ids = self._columns[0]
        for column in self._columns[1:]:
            self._ids = self._ids.where(self._ids != "", column)
        self._index = LabelIndex(*(column.where(column != "") for column in columns), normalise=_normalise)
        self._owner = None if owner is None else owner.to_numpy()

    def find(self, labels: pd.Series) -> pd.DataFrame:
        """The rows that each label fits: `entry` (its index in `labels`), `row`, and `rank` (which column).

        A label is tried on each column as written, and then whatever its case, spacing and accents.
        """
        found = [(entry, self._index.find(label)) for entry, label in labels.astype("str").dropna().items()]
        found.sort(key=lambda pair: pair[1].attempt)
        matches = [(entry, row, attempt % len(self._columns)) for entry, (rows, attempt) in found for row in rows]
        return self._require_unambiguous(pd.DataFrame(matches, columns=["entry", "row", "rank"], dtype=int), labels)

    def unknown(self, label: str) -> str:
        """Word the error for a label that matches nothing, and suggest the nearest known one."""
        known = pd.concat(self._columns).drop_duplicates()
        known = known[known != ""]
        suggestion = (
            did_you_mean(label, known.iloc[:_MAX_SUGGESTION_CANDIDATES])
            or f" It has {format_list(known, 8) or 'none'}."
        )
        return f"the feed has no {self._what} {label!r}.{suggestion}"

    def _require_unambiguous(self, matches: pd.DataFrame, labels: pd.Series) -> pd.DataFrame:
        if self._owner is not None:
            owners = matches.assign(owner=self._owner[matches["row"]]).drop_duplicates(["entry", "owner"])
            if len(ambiguous := owners.loc[owners.duplicated("entry"), "entry"]):
                entry = ambiguous.iloc[0]
                rivals = self._ids.take(owners.loc[owners["entry"] == entry, "row"])
                raise InputError(
                    f"{labels[entry]!r} fits more than one {self._what}: {format_list(map(repr, rivals))}. "
                    "Name the one that you mean by that id."
                )
        return matches


def mode_names(route_types: pd.Series) -> pd.Series:
    """The family of each route type, such as `bus`; empty where it has none."""
    return route_types.map(_FAMILY).fillna("").astype("str")


def vehicle_of_lines(lines: pd.DataFrame) -> Vehicle:
    """What to call the vehicles of these lines, by their `route_type`."""
    return vehicle_of(mode_names(lines["route_type"].drop_duplicates()))


def mode_labels(lines: pd.DataFrame) -> Labels:
    """Lines by route type, or by its family."""
    family = mode_names(lines["route_type"])
    number = lines["route_type"].astype("str").where(lines["route_type"] >= 0, "")
    return Labels("mode", number, family, family.map(_ALSO_CALLED).fillna("").astype("str"))


def agency_labels(lines: pd.DataFrame) -> Labels:
    """Lines by their agency's id or name."""
    columns = lines["agency"], lines["agency_own_id"], lines["agency_name"]
    return Labels("agency", *columns, owner=lines["agency"] + "\n" + lines["agency_name"])


def line_labels(lines: pd.DataFrame) -> Labels:
    """Lines by id or name. Agencies often give one name to several lines, such as a line's two directions."""
    columns = (lines[name] for name in ("line", "own_id", "short_name", "long_name"))
    return Labels("line", *columns, owner=lines["feed"].astype("str") + "\n" + lines["agency"])


def _normalise(label: str) -> str | None:
    return fold(label.replace("_", " ")) or None
