"""A transfer rule on single trips governs those trips only. Costs are by hand."""

import pytest

from tests.feeds import trains
from tests.networks import assign, rule

# P reaches J at 10 past, 40 past, and so on. Q leaves a minute later, and takes 10 minutes.
TRIPS = trains("P", "A J", 10, "07:00", "09:00", 30) + trains("Q", "J B", 10, "07:11", "09:41", 30)
WEIGHTS = {"cost": {"in_vehicle": 1, "wait": 2, "transfer": 0, "early": 1.5, "late": 3}}
CAUGHT = 20 + 2 * 1
MISSED = 20 + 2 * 31
EARLIER = CAUGHT + 1.5 * 30
PAIR = {"from_trip_id": "P-08:00", "to_trip_id": "Q-08:11"}


def cost(folder, arrive_by, transfers, **settings):
    result = assign(folder, TRIPS, {"A B": 1}, 10, WEIGHTS | settings, arrive_by, transfers=transfers)
    return result.mean_cost


@pytest.mark.parametrize(("arrive_by", "expected"), [("08:21", CAUGHT), ("09:21", MISSED), ("07:51", MISSED)])
def test_one_timed_connection_leaves_the_others_their_time(tmp_path, arrive_by, expected):
    timed = rule("J", "J", "", transfer_type=1, **PAIR)
    assert cost(tmp_path, arrive_by, [rule("J", "J", 300), timed]) == pytest.approx(expected)


@pytest.mark.parametrize(("arrive_by", "expected"), [("08:21", EARLIER), ("09:21", CAUGHT), ("07:51", CAUGHT)])
def test_one_forbidden_connection_leaves_the_others(tmp_path, arrive_by, expected):
    forbidden = rule("J", "J", "", transfer_type=3, **PAIR)
    assert cost(tmp_path, arrive_by, [rule("J", "J", 60), forbidden]) == pytest.approx(expected)


def test_a_rule_on_one_trip_outranks_a_rule_on_two_lines(tmp_path):
    rules = [rule("J", "J", 300, from_route_id="P", to_route_id="Q"), rule("J", "J", 30, from_trip_id="P-08:00")]
    assert cost(tmp_path, "08:21", rules) == pytest.approx(CAUGHT)


def test_a_transfer_that_only_one_pair_of_trips_may_make(tmp_path):
    rules = [rule("J", "J", "", transfer_type=3), rule("J", "J", 30, **PAIR)]
    assert cost(tmp_path, "08:51", rules) == pytest.approx(EARLIER)


def test_set_transfer_overrides_rules_on_trips(tmp_path):
    edits = [{"action": "set_transfer", "station": "J", "seconds": 240}]
    assert cost(tmp_path, "08:21", [rule("J", "J", 30, **PAIR)], edits=edits) == pytest.approx(MISSED)


def test_riders_left_behind_wait_out_a_forbidden_train(tmp_path):
    """One P brings 25 riders. Each Q has 10 places, and the second is forbidden to them."""
    trips = trains("P", "A J", 10, "08:00", "08:00") + trains("Q", "J B", 10, "08:15", "08:55")
    forbidden = rule("J", "J", "", transfer_type=3, from_trip_id="P-08:00", to_trip_id="Q-08:25")
    result = assign(tmp_path, trips, {"A B": 25}, 10, {"vehicles.lines.P": 100}, "08:25", transfers=[forbidden])
    assert result.loads["riders"].tolist() == pytest.approx([25, 10, 0, 10, 5, 0])
    assert result.od["left_behind_min"][0] == pytest.approx((10 * 20 + 5 * 30) / 25)
