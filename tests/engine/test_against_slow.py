import random

import pytest

import gtfs_dtue
from tests.networks import random_network, random_policies
from tests.slow import SlowLoader

pytestmark = pytest.mark.slow

PAPER = {"cost.wait": 10, "cost.early": 1, "cost.late": 10, "cost.in_vehicle": 0, "cost.transfer": 0}


@pytest.fixture(scope="module", params=[*range(18), *range(30, 40)])
def case(request, tmp_path_factory):
    rng = random.Random(request.param)
    timetable, demand = random_network(request.param, tmp_path_factory.mktemp("random"))
    settings = {
        "demand.time_is": "exit",
        "solver.iterations": rng.choice([1, 3, 12]),
        **rng.choice([{}, PAPER]),
    }
    if request.param >= 30:
        settings |= {"cost.in_vehicle": 1, **random_policies(request.param, timetable, 40)}
    settings = {"capacity": rng.choice([8, 25, 60])} | settings
    result = gtfs_dtue.assign(timetable, demand, settings=settings)
    return result, SlowLoader(timetable, result)


def test_loads_agree(case):
    result, slow = case
    hops = [hop for train in slow.trains.values() for hop in train]
    assert result.loads["trip_id"].tolist() == [hop.trip_id for hop in hops]
    for column in ("riders", "boarded", "left_behind"):
        assert result.loads[column].tolist() == pytest.approx([getattr(slow, column)[hop] for hop in hops], abs=1e-6)


def test_rides_agree(case):
    result, slow = case
    hops = [hop for train in slow.trains.values() for hop in train]
    rides = {(r.route, hops[r.first_hop], hops[r.last_hop], r.missed): r.riders for r in result.rides.itertuples()}
    for key in {*rides, *slow.rides}:
        assert rides.get(key, 0) == pytest.approx(slow.rides[key], abs=1e-6)
    legs = result.rides.merge(result.routes, on=["route", "leg"])
    assert legs["board"].tolist() == result.loads["from_station"].take(legs["first_hop"]).tolist()


def test_costs_agree(case):
    result, slow = case
    assert result.choices["cost"].tolist() == pytest.approx([slow.cost(choice) for choice in slow.choices])
    arrived = [
        (
            choice.riders * sum(outcome[0] for outcome in outcomes) / sum(outcome[0] for outcome in everyone),
            outcomes,
            choice,
        )
        for choice in slow.choices
        if (everyone := slow.arrivals[choice.route, choice.departure_s])
        and (outcomes := [outcome for outcome in everyone if not outcome[3]])
    ]
    total = sum(
        n * slow.mean_cost(outcomes, c.route, c.departure_s, c.arrive_by_s, c.rider_class) for n, outcomes, c in arrived
    )
    assert result.mean_cost == pytest.approx(total / sum(n for n, _, _ in arrived))


def test_gaps_agree(case):
    result, slow = case
    assert result.srg == pytest.approx(slow.srg())
    assert result.srg_paper == pytest.approx(slow.srg(paper=True))


def test_riders_are_conserved(case):
    result, slow = case
    assert result.riders_assigned + sum(result.unassigned.values()) == pytest.approx(result.riders_read)
    assert result.unassigned["stranded"] == pytest.approx(slow.stranded(), abs=1e-6)
    assert result.choices["riders"].sum() == pytest.approx(result.riders_assigned + result.unassigned["stranded"])
    assert result.loads["boarded"].sum() == pytest.approx(result.loads["alighted"].sum())


def test_capacity_is_kept(case):
    loads = case[0].loads
    aboard = (loads["boarded"] - loads["alighted"]).groupby(loads["train"]).cumsum() + loads["alighted"]
    aboard += loads["background"]
    assert (aboard <= loads["capacity"] + 1e-6).all()
    assert (loads["riders"] >= loads["capacity"] - 1e-6)[loads["left_behind"] > 0].all()


def test_no_cohort_is_overtaken(case):
    """The compiled loader boards as many at each call as the slow one, so this holds for both."""
    _, slow = case
    for hop, boarded in slow.boarded_by_cohort.items():
        left = [time for time, riders in slow.demand_at[hop][1].items() if boarded[time] < riders - 1e-6]
        assert all(time <= min(left, default=time) for time, riders in boarded.items() if riders > 0)
