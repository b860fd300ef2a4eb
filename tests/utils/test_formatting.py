import pytest

from gtfs_dtue.utils.formatting import count_of, percent


@pytest.mark.parametrize(
    ("part", "whole", "text"),
    [
        (39.8, 40, "39.8 of 40"),
        (39.97, 40, "39.97 of 40"),
        (39.4, 39.6, "39.4 of 39.6"),
        (119_999.6, 120_000, "119,999.6 of 120,000"),
        (0.02, 5, "0.02 of 5"),
        (0, 5, "0 of 5"),
        (400.2, 420.4, "400 of 420"),
        (40 - 1e-13, 40, "40 of 40"),
    ],
)
def test_a_part_reads_as_all_or_none_only_if_it_is(part, whole, text):
    assert count_of(part, whole) == text


def test_a_share_reads_as_all_or_none_only_if_it_is():
    shares = (0, 1e-7, 0.999, 0.9999, 1 - 1e-15)
    assert [percent(share) for share in shares] == ["0.0%", "under 0.01%", "99.9%", "over 99.9%", "100.0%"]
