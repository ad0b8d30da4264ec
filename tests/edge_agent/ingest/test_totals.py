from math import nan

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from edge_agent.ingest.totals import decode_totals


def energy(totals, **known):
    return decode_totals(np.array(totals, dtype=float), **known).energy


@pytest.mark.parametrize(
    ("totals", "expected"),
    [
        ([], []),
        ([7], []),
        ([7, 7, 7], [0, 0]),
        ([500, 502, 0, 0, 0, 510, 512], [2, 8, 2]),
        ([500, 502, 4294967295, 0, 508, 510], [2, 6, 2]),
        ([500, 502, 504, 530, 508, 510], [2, 2, 4, 2]),
        ([500, 502, 501, 506, 508], [2, 4, 2]),
        ([500, 502, 504, 0, 2, 4], [2, 2, nan, 2, 2]),
        ([500, 502, 504, 0, 0, 0], [2, 2, nan, nan, nan]),
        ([0, 0, 60, 62, 64], [0, nan, 2, 2]),
        ([2, 4, 6, 8, 2, 4, 6, 8, 2], [2] * 8),
    ],
    ids=[
        "nothing",
        "one total",
        "standing still",
        "a long blip",
        "a blip of two kinds",
        "a small leap",
        "a small dip",
        "one restart",
        "a fall that is not settled",
        "back from a blip that began earlier",
        "a restart each day",
    ],
)
def test_the_energy_between_totals(totals, expected):
    assert_array_equal(energy(totals), expected)


def test_a_restart_keeps_its_energy_once_the_counter_is_known_to_restart():
    assert_array_equal(energy([6, 8, 2, 4], has_restarted=True), [2, 2, 2])


def test_a_lone_rise_is_judged_by_what_is_known_of_the_load():
    assert_array_equal(energy([5, 5, 9000], plausible_rise=100), [0, nan])
    assert_array_equal(energy([5, 5, 90], plausible_rise=100), [0, 85])


@given(st.lists(st.integers(3, 9), min_size=12, max_size=40), st.integers(2, 8), st.integers(1, 3))
def test_no_energy_is_lost_or_made_by_a_blip_or_a_wrap(rises, place, length):
    totals = (9950 + np.cumsum([0, *rises])) % 10_000 + 0.5
    totals[place : place + length] = 0
    assert energy(totals, wraps_at=10_000).sum() == sum(rises)
