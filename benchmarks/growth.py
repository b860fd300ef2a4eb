"""How the cost of a run grows with riders, pairs and trains; and how near the loader is to memory bandwidth."""

import time
import timeit

import numpy as np

import gtfs_dtue
from benchmarks.gravity import gravity
from benchmarks.measure import data, heading, row
from gtfs_dtue.assignment.inputs import AssignmentInputs, prepare_inputs
from gtfs_dtue.assignment.pipeline import build_assignment_problem, run_assignment
from gtfs_dtue.engine.model import Model
from gtfs_dtue.settings import make_settings
from gtfs_dtue.solvers.starts import starting_flows

_ITERATIONS = 10  # the same in every run, so that only the size differs


def _prepare(feed: str, riders: float, pairs: int, capacity: float, **more: object) -> AssignmentInputs:
    timetable = gtfs_dtue.read_feed(data(feed))
    settings = make_settings({"capacity": capacity, "solver": {"gap": 0, "iterations": _ITERATIONS}}, more)
    return prepare_inputs(timetable, gtfs_dtue.read_demand(gravity(timetable, riders, pairs)), settings)


def _seconds(inputs: AssignmentInputs) -> float:
    began = time.process_time()
    run_assignment(inputs)
    return time.process_time() - began


def main() -> None:
    """Processor time from the checked inputs to the tables, with synthetic demand."""
    bart = "bart/feed_2016.zip"
    new_york = "large/new_york_subway.zip"

    def every(minutes: float) -> AssignmentInputs:
        edits = [{"action": "set_headway", "line": line, "minutes": minutes} for line in ("01", "03", "05", "07", "11")]
        return _prepare(bart, 1e5, 1900, 1070 * minutes / 15, edits=edits)

    plain = _prepare(bart, 1e5, 1900, 1070)
    run_assignment(plain)  # loads the compiled code
    heading("Ten times the", "Seconds before", "Seconds after", "Ratio")
    for name, before, after in (
        ("Riders and capacity (BART)", plain, _prepare(bart, 1e6, 1900, 10_700)),
        ("Trains, with a tenth of the places (BART)", every(15), every(1.5)),
        (
            "Pairs (New York, from 2,000)",
            _prepare(new_york, 1e6, 2000, 1400),
            many := _prepare(new_york, 1e6, 20_000, 1400),
        ),
    ):
        seconds = _seconds(before), _seconds(after)
        row(name, *seconds, seconds[1] / seconds[0])
    _bandwidth(Model(build_assignment_problem(many).problem))


def _bandwidth(model: Model) -> None:
    """The least that a loading must move is each of its arrays once, and each packet written and read."""
    flows = starting_flows(model, "default")
    loading = model.load(flows)
    trains = model.problem.trains
    arrays = (
        *flows[1:],
        loading.boarding_cutoffs,
        loading.loads,
        loading.waiting,
        trains.hops,
        trains.slots,
        trains.hop_slots,
    )
    moved = sum(each.nbytes for each in arrays) + 2 * loading.counts[0] * loading.packets.itemsize
    loader = moved / min(timeit.repeat(lambda: model.load(flows), number=1, repeat=3))
    source = np.ones(2**26)
    target = np.ones(2**26)
    copy = 2 * source.nbytes / min(timeit.repeat(lambda: np.copyto(target, source), number=1, repeat=3))
    print(f"\nThe loader moves {loader / 1e9:.2f} GB/s, and a copy {copy / 1e9:.1f}: {copy / loader:.0f} times that.")
