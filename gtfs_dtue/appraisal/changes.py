"""How one run's service differs from another's: lines, stations, frequencies, running times and capacity."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfs_dtue.access.twins import SAME_PLACE_M, find_twins
from gtfs_dtue.appraisal.hours_assigned import format_hours, hours_assigned
from gtfs_dtue.errors import format_list
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.results.modes import vehicle_in
from gtfs_dtue.results.train_spans import LINK
from gtfs_dtue.utils.clock import DAY_S
from gtfs_dtue.utils.earth import in_space

_NAMED = 2  # in a summary
_LEAST_S = 30  # a change in a trip's running time


class Change(NamedTuple):
    """One kind of change, such as new stations, with each of its cases, the largest first."""

    kind: str
    cases: tuple[str, ...]

    @property
    def summary(self) -> str:
        """A sentence that names the first few."""
        return f"{self.kind}: {format_list(self.cases, _NAMED + (len(self.cases) == _NAMED + 1))}."

    @property
    def in_full(self) -> str:
        """A sentence that names them all."""
        return f"{self.kind}: {'; '.join(self.cases)}."


def service_changes(before: Assignment, after: Assignment) -> list[Change]:
    """What the second run's timetable changes. Frequencies, times and capacity are those of the first's period."""
    old_places, new_places = (_places(run) for run in (before, after))
    twin = find_twins(old_places, new_places, after.settings.access.max_walk_m)
    station = pd.Series(new_places["station"].to_numpy()[twin[twin >= 0]], old_places["station"][twin >= 0])
    line = _match_lines(before, after)
    spans_s = hours_assigned(before, after) or [(0, DAY_S)]
    old, new = (_hops_in(run, spans_s) for run in (before, after))
    old = old.assign(line=old["line"].map(line), **{end: old[end].map(station) for end in LINK[1:]})
    old, new = old[old["line"].notna()], new[new["line"].isin(line)]
    name = _line_names(after)
    vehicle = vehicle_in(before, after)
    during = f"in {format_hours(spans_s)}"

    trips = pd.concat([hops.groupby("line")["trip_id"].nunique() for hops in (old, new)], axis=1).fillna(0).astype(int)
    trips = trips.set_axis(["old", "new"], axis=1).assign(change=lambda each: each["new"] - each["old"])
    counts = name[trips.index] + " (" + trips["old"].astype("str") + " to " + trips["new"].astype("str") + ")"
    slower_s = _change_in_running_s(old, new)
    minutes = name[slower_s.index] + slower_s.abs().map(lambda each: f" ({each / 60:.1f} min a trip)").astype("str")
    places = pd.concat([hops.groupby("line")["capacity"].mean() for hops in (old, new)], axis=1).dropna().round()
    places = places[places.iloc[:, 0] != places.iloc[:, 1]]
    found: dict[str, Iterable[str]] = {
        "New lines": name[~name.index.isin(line)].unique(),
        "Lines withdrawn": _line_names(before).drop(line.index).unique(),
        "Lines whose stops change": _restopped(before, after, line, station),
        **_station_changes(old_places, new_places, twin),
        f"More {vehicle.many} {during}": counts[
            trips["change"][trips["change"] > 0].sort_values(ascending=False).index
        ],
        f"Fewer {vehicle.many} {during}": counts[trips["change"][trips["change"] < 0].sort_values().index],
        "Faster": minutes[slower_s[slower_s <= -_LEAST_S].sort_values().index],
        "Slower": minutes[slower_s[slower_s >= _LEAST_S].sort_values(ascending=False).index],
        f"Places on a {vehicle.one}": [
            f"{name[each]} ({was:,.0f} to {now:,.0f})" for each, was, now in places.itertuples()
        ],
    }
    changes = [Change(kind, listed) for kind, cases in found.items() if (listed := tuple(cases))]
    if not changes:
        times = (set(hops[[*LINK, "departure_s"]].itertuples(index=False)) for hops in (old, new))
        retimed = sorted({name[hop.line] for hop in set.symmetric_difference(*times)})
        changes += [Change("Other times or stops", tuple(retimed))] if retimed else []
    return changes


def _places(run: Assignment) -> pd.DataFrame:
    served = run.places["station"].isin(run.links[LINK[1:]].to_numpy().ravel())
    places = run.places.assign(lat=run.places.geometry.y, lon=run.places.geometry.x, served=served)
    return places.assign(label=places["station"].map(run.station_names))


def _station_changes(old: pd.DataFrame, new: pd.DataFrame, twin: np.ndarray) -> dict[str, Iterable[str]]:
    stays = old["served"].to_numpy() & (twin >= 0) & new["served"].to_numpy()[twin]
    metres = np.linalg.norm(in_space(old["lat"], old["lon"]) - in_space(new["lat"], new["lon"])[twin], axis=1)
    is_new = new["served"] & ~np.isin(np.arange(len(new)), twin[stays])
    moved = old.assign(metres=metres)[stays & (metres > SAME_PLACE_M)].sort_values("metres", ascending=False)
    return {
        "New stops": new["label"][is_new].unique(),
        "Stops closed": old[old["served"] & ~stays].sort_values("boarded", ascending=False)["label"].unique(),
        "Stops moved": [f"{name} ({far:,.0f} m)" for name, far in moved[["label", "metres"]].to_numpy()],
    }


def _restopped(before: Assignment, after: Assignment, line: pd.Series, station: pd.Series) -> Iterator[str]:
    """The lines that gain or lose stops. `line` and `station` give the second run's id for the first's."""
    old, new = (run.links.melt("line", LINK[1:]).groupby("line")["value"].agg(set) for run in (before, after))
    names = _line_names(after)
    for old_line, new_line in line.items():
        kept = len({station.get(each) for each in old[old_line]} & new[new_line])
        counts = {"added": len(new[new_line]) - kept, "dropped": len(old[old_line]) - kept}
        if told := [f"{count} {what}" for what, count in counts.items() if count]:
            yield f"{names[new_line]} ({', '.join(told)})"


def _line_names(run: Assignment) -> pd.Series:
    """The name of each line that runs, by id."""
    lines = run.lines[run.lines["line"].isin(run.links["line"])].set_index("line", drop=False)
    names = lines["name"].where(lines["name"].fillna("") != "", lines["line"]).astype("str")
    return names.mask(names.str.isdigit(), "line " + names)  # or it would read as a count


def _match_lines(before: Assignment, after: Assignment) -> pd.Series:
    """The second run's id for each of the first's lines that it has: by id and name, then by name, then by id."""
    old, new = (
        _line_names(run).rename("name").reset_index().assign(id=lambda each: each["line"]) for run in (before, after)
    )
    matched: dict[str, str] = {}
    for keys in (["id", "name"], ["name"], ["id"]):
        for one, other in old.merge(new, on=keys)[["line_x", "line_y"]].to_numpy():
            if one not in matched and other not in matched.values():
                matched[one] = other
    return pd.Series(matched, dtype="str")


def _hops_in(run: Assignment, spans_s: list[tuple[int, int]]) -> pd.DataFrame:
    """The hops of the trips that start in the spans, each with its `running_s` until the trip leaves again."""
    trips = run.loads.groupby("trip_id", sort=False)["departure_s"]
    until_s = trips.shift(-1).fillna(run.loads["arrival_s"])
    hops = run.loads.assign(running_s=until_s - run.loads["departure_s"])
    return hops[np.any([trips.transform("first").between(*span_s, inclusive="left") for span_s in spans_s], axis=0)]


def _change_in_running_s(old: pd.DataFrame, new: pd.DataFrame) -> pd.Series:
    """By line: how much longer its mean trip takes over the links that it has in both."""
    change_s = new.groupby(LINK)["running_s"].mean() - old.groupby(LINK)["running_s"].mean()
    total_s = (change_s * new.groupby(LINK).size()).groupby("line").sum()
    return (total_s / new.groupby("line")["trip_id"].nunique()).dropna()
