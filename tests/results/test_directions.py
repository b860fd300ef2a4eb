import random

from gtfs_dtue.results.directions import line_directions
from tests.results.timetabled import timetabled


def running(*patterns, **options):
    return timetabled(*((each, range(len(each)), [0] * (len(each) - 1)) for each in patterns), **options)


def test_short_turns_expresses_and_branches_share_their_direction():
    out, back = line_directions(running("ABCDEF", "BCD", "AF", "FEDCB", "ABCXY", "QBC", lengths={"AB": 400}))
    assert ("".join(out.stations), "".join(back.stations)) == ("QABCDEFXY", "FEDCB")
    assert out.distance_m.tolist() == [0, 1000, 1400, 2400, 3400, 4400, 5400, 6400, 7400]


def test_a_loop_ends_where_it_began():
    assert ["".join(direction.stations) for direction in line_directions(running("ABCA", "ACBA"))] == ["ABCA", "ACBA"]


def test_every_hop_is_placed_once_and_runs_forward():
    rng = random.Random(1)
    for _ in range(20):
        run = running(*(rng.choices("ABCDEFG", k=rng.randint(2, 7)) for _ in range(8)))
        placed = []
        for direction in line_directions(run):
            assert (direction.start < direction.end).all()
            placed += [
                (hop, direction.stations[a], direction.stations[b]) for hop, a, b in zip(*direction[3:], strict=True)
            ]
        assert sorted(placed) == list(run.loads[["from_station", "to_station"]].itertuples(name=None))
