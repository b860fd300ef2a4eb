"""Refusing a run that is too large, before it starts."""

from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from gtfs_dtue.assignment.inputs import AssignmentInputs
from gtfs_dtue.demand.groups import desired_arrivals
from gtfs_dtue.demand.sampling import FEWEST_SAMPLES, MOST_WORK, SAMPLES, work
from gtfs_dtue.errors import InputError
from gtfs_dtue.settings.schema import by_rider_class

_GIB = 2**30
# Fitted to the peaks in `benchmarks/speed.py`: the libraries, and the bytes for each group, route and call.
_FIXED = 0.35 * _GIB
_BY_GROUP = 550
_BY_ROUTE = 1200
_BY_CALL = 600
_MOST_RIDERS = 1e12
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_memory(inputs: AssignmentInputs, side_by_side: int = 1) -> None:
    """Raise `InputError` if `side_by_side` runs of this size would need more memory than there is.

    Likewise for so many riders that their sums would overflow, or lose whole riders to rounding.
    """
    if not (riders := inputs.rows["riders"].sum()) <= _MOST_RIDERS:
        raise InputError(
            f"{inputs.input_files['demand']['name']} comes to {riders:.3g} riders, and the limit is {_MOST_RIDERS:g}. "
            "Check its counts, the demand level (--scale) and any growth factors."
        )
    settings = inputs.settings
    calls = len(inputs.timetable.calls)
    groups, routes = _size(inputs)
    needed_gib = side_by_side * (_FIXED + _BY_GROUP * groups + _BY_ROUTE * routes + _BY_CALL * calls) / _GIB
    if needed_gib > (memory_gib := settings.solver.memory_gib or _machine_gib()):
        workers = "use fewer --workers; " if side_by_side > 1 else ""
        raise InputError(
            f"This needs about {needed_gib:,.1f} GiB of memory, for {groups:,} groups of riders, {routes:,} routes and "
            f"{calls:,} calls, and there is {memory_gib:,.1f} GiB. To shrink it, {workers}narrow --window, "
            f"lower routes.max (now {settings.routes.max}), or keep fewer trips with network.modes or network.lines. "
            "To try it as it is, raise solver.memory_gib."
        )


def _size(inputs: AssignmentInputs) -> tuple[int, int]:
    """Estimate how many groups and routes the run will have."""
    rows = inputs.rows[(inputs.rows["origin_row"] >= 0) & (inputs.rows["destination_row"] >= 0)]
    total_work = 0
    for number, each in enumerate(by_rider_class(inputs.settings).values()):
        total_work += work(desired_arrivals(rows[rows["rider_class"] == number], each.demand)["period_s"]).sum()
    keys = np.unique(rows["origin_row"].to_numpy(np.int64) << 32 | rows["destination_row"].to_numpy())
    pairs = routed = len(keys)
    if inputs.places.has_zones:  # a region's zones may lie mostly out of reach, and have no routes
        routed = int(np.isin([keys >> 32, keys & 0xFFFFFFFF], inputs.places.connectors["place"]).all(axis=0).sum())
    routes = routed * inputs.settings.routes.max if inputs.routes is None else len(inputs.routes.origin)
    sampled_work = max(MOST_WORK, FEWEST_SAMPLES * pairs * max(len(inputs.settings.classes), 1) + 2 * SAMPLES)
    return min(int(total_work) * (1 + len(inputs.settings.stagger)), sampled_work), routes


def _machine_gib() -> float:
    limits = [psutil.virtual_memory().total]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limits) / _GIB
