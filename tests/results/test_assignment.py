import dataclasses

import pytest

from gtfs_dtue.utils import formatting
from tests.results.made import made


def test_equality_looks_inside_every_table():
    run = made()
    assert run == made()
    assert run != made(iterations=4)
    assert run != made(settings={"cost.wait": 3})
    assert run != made(loads=run.loads.assign(riders=run.loads.riders + 1e-9))
    assert run != made(links=run.links.set_geometry(run.links.translate(1e-9)))
    assert run != "an assignment"


def test_an_assignment_is_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        made().srg = 0


def test_warnings():
    assert made().warnings == ()
    run = made(unknown={("X", "A"): 20, ("B", "Y"): 70}, stranded={("A", "B"): 10}, converged=False, srg=0.0123)
    assert run.warnings == (
        "The run did not converge: its gap is 0.0123 after 3 iterations, and the target is 0.001. "
        "It stopped because the gap met its target. "
        "Treat its costs and loads as approximate.",
        "Not assigned: 90 riders (18.0%), because a label matches no station of the feed (Y, X).",
        "Not assigned: 10 riders (2.0%), because the trains ran out before there was room.",
    )


def test_summaries_are_short_and_keep_names_as_text():
    run = made(unknown={("<i>", "A"): 20})
    assert repr(run) == "Assignment(2026-03-04: riders assigned 400 of 420, mean cost 35.00, gap 0.0005 (converged))"
    assert "&lt;i&gt;" in run._repr_html_()


def test_a_station_with_no_name_goes_by_its_id():
    assert made(names={"A": "", "B": "Birch", "C": "Cedar"}).station_names.tolist() == ["A", "Birch", "Cedar"]


@pytest.mark.parametrize(
    ("value", "text"), [(0, "0"), (0.001, "under 0.1"), (0.26, "0.3"), (2.0, "2"), (111859.4, "111,859")]
)
def test_a_few_riders_never_read_as_none(value, text):
    assert formatting.count(value) == text
