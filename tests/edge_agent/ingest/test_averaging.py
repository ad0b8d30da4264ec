import math
from statistics import fmean

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_agent.ingest import averaging
from edge_agent.ingest.averaging import Averager
from edge_agent.payloads.refusal import Refused

READINGS = st.lists(
    st.tuples(st.integers(-30, 200), st.floats(-1e6, 1e6) | st.just(math.nan)), unique_by=lambda one: one[0]
)


def second_by_second(readings, reach, backward, start):
    """The value that speaks for each second of a minute, the slow way."""
    for second in range(start, start + 60):
        sign = 1 if backward else -1
        distances = [(sign * (time - second - 0.5), value) for time, value in readings]
        distance, value = min((one for one in distances if one[0] > 0), default=(math.inf, math.nan))
        if distance < reach and not math.isnan(value):
            yield value


@given(READINGS, st.integers(1, 150), st.booleans())
def test_means_equal_a_second_by_second_count_whatever_the_order_of_arrival(readings, reach, backward):
    averager = Averager(backward)
    for time, value in readings:
        averager.add(time, value, reach)
    for start in (0, 60, 120):
        seconds = list(second_by_second(readings, reach, backward, start))
        mean = averager.mean(start, start + 60)
        averager.forget_before(start + 60)
        assert mean.value == pytest.approx(fmean(seconds) if seconds else math.nan, abs=1e-6, nan_ok=True)
        assert backward or mean.coverage == len(seconds) / 60


@given(st.floats(-1e9, 1e9), st.sets(st.floats(0, 59.9), min_size=1))
def test_the_mean_of_a_constant_is_exact_so_that_a_stuck_meter_shows(value, times):
    averager = Averager()
    for time in times:
        averager.add(time, value, 60)
    assert averager.mean(0, 60).value == value


def test_a_burst_of_changes_does_not_outweigh_a_long_quiet_spell():
    averager = Averager()
    averager.add(0, 100, 900)
    for second in range(810, 900):
        averager.add(second, 1100, 900)
    assert averager.mean(0, 900).value == 200


def test_readings_cannot_pile_up_without_end(monkeypatch):
    monkeypatch.setattr(averaging, "MAX_WAITING_READINGS", 3)
    averager = Averager()
    for second in range(3):
        averager.add(second, 1, 60)
    with pytest.raises(Refused, match="waiting"):
        averager.add(3, 1, 60)
    averager.forget_before(60)
    averager.add(60, 5, 60)
    assert averager.mean(60, 120).value == 5
