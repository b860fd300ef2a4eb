"""The cost and gap of periods of desired times, against working them out second by second."""

import numpy as np
import pytest

import gtfs_dtue
from gtfs_dtue.utils.clock import HOUR_S
from tests.networks import random_network, random_policies
from tests.slow import SlowLoader

pytestmark = pytest.mark.slow


def costs_at(slow, outcomes, option, rider_class, desired_s):
    """An option's cost at each desired time. It can bend only where an outcome arrives."""
    bends = sorted({desired_s.min(), desired_s.max(), *(time for _, time, _, _ in outcomes)})
    return np.interp(desired_s, bends, [slow.mean_cost(outcomes, *option, time, rider_class) for time in bends])


def second_by_second(slow, choices, start_s):
    """What one pair and class's riders pay in all, and would pay on their cheapest options.

    They want to arrive evenly over an hour. The saved choices give only the options' order and riders.
    An option can be the cheapest at two separate times, and then comes twice.
    """
    origin, destination, rider_class = choices[["origin", "destination", "class"]].iloc[0]
    choices = choices.sort_values("arrive_by_s", kind="stable")
    stretch = (choices[["route", "departure_s"]].diff() != 0).any(axis="columns").cumsum()
    used = choices.groupby([stretch, "route", "departure_s"])["riders"].sum().droplevel(0)
    ends_s = start_s + HOUR_S * used.cumsum() / used.sum()
    paid = 0
    for (option, riders), end_s in zip(used.items(), ends_s, strict=True):
        length_s = HOUR_S * riders / used.sum()
        steps = int(length_s) + 1
        desired_s = end_s - length_s * (np.arange(steps) + 0.5) / steps
        paid += riders * costs_at(slow, slow.arrivals[option], option, rider_class, desired_s).mean()
    outcomes = {
        (number, hop.departure): slow.outcomes(*slow.routes[number], hop.departure, None, False)
        for number in slow.by_pair[origin, destination]
        for hop in slow.serving(slow.routes[number].legs[0])
    }
    desired_s = start_s + np.arange(HOUR_S) + 0.5
    least = np.min([costs_at(slow, each, option, rider_class, desired_s) for option, each in outcomes.items()], axis=0)
    return paid, used.sum() * least.mean()


@pytest.mark.parametrize("seed", range(12))
def test_cost_and_gap_agree_with_every_second_of_the_period(tmp_path, seed):
    timetable, demand = random_network(seed, tmp_path)
    demand = demand.drop_duplicates(["origin", "destination"])
    settings = {"capacity": [8, 25, 60][seed % 3], "demand.time_is": "exit", "solver.iterations": [2, 15][seed % 2]}
    if seed >= 6:
        settings |= random_policies(seed, timetable, settings["capacity"])
        settings["stagger"] = {"share": 1, "minutes": -20, "class": "early"}
        del settings["classes"]["easy"]["arrive_by"]
    result = gtfs_dtue.assign(timetable, demand, settings=settings)
    assert result.loads["left_behind"].sum() > 0
    assert result.unassigned["stranded"] > 0 or settings["capacity"] > 8

    slow = SlowLoader(timetable, result)
    hour = demand.set_index(["origin", "destination"])["hour"]
    paid, least = np.sum(
        [
            second_by_second(slow, choices, hour[origin, destination] * HOUR_S - 1200 * (rider_class == "early"))
            for (origin, destination, rider_class), choices in result.choices.groupby(
                ["origin", "destination", "class"]
            )
        ],
        axis=0,
    )
    riders = result.choices["riders"]
    assert riders @ result.choices["cost"] == pytest.approx(paid, rel=1e-5)
    assert result.gap_per_rider * riders.sum() == pytest.approx(paid - least, abs=1e-5 * paid)
