"""The agent and the trainer drop the same samples, and only on evidence."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from edge_agent.ingest.impossible import impossible_samples
from tests.support.metering import METER, STEP, Metering
from tests.support.toy_model import UNTRAINED


def metered(values, limit="", every=60):
    metering = Metering(f"{limit and f'limit = {limit}'}\n{METER}", **UNTRAINED)
    metering.play(range(0, every * len(values), every), lambda at: values[at // every])
    return metering


@pytest.mark.parametrize(
    ("usual", "sample", "limit", "is_dropped"),
    [
        (40, 6553.5, "", True),
        (40, -32768, "", True),
        (40, float(np.float32(2**32 - 1)) / 1e6, "", True),
        (40, 8e7, "", True),
        (40, -9000, 100, True),
        (40, 900, 100, False),  # nine times the rating
        (40, -300, 100, False),  # a first export
        (0.002, 20_000, "", False),  # a standby feeder takes over
        (0, 600, 630, False),
        (3100, 3276.7, "", False),  # a load that meets a code
    ],
)
def test_a_lone_sample_is_dropped_only_as_a_code_or_as_more_than_can_flow(usual, sample, limit, is_dropped):
    values = [usual] * 7 + [sample] + [usual] * 7
    assert impossible_samples(np.array(values), "kW", limit or 0).tolist().count(True) == is_dropped
    metering = metered(values, limit)
    assert_allclose(metering.stored(0, STEP), usual if is_dropped else np.mean(values))
    assert metering.counters.refused == ({"implausible": 1} if is_dropped else {})


def test_a_code_is_dropped_for_as_long_as_the_meter_sends_it():
    values = [40] * 15 + [65535] * 30
    assert_allclose(metered(values).stored(0, 3 * STEP), [40, np.nan, np.nan])
    assert impossible_samples(np.array(values)).sum() == 30


@pytest.mark.parametrize("every", [60, STEP])
def test_a_change_of_unit_is_stored_whole_so_that_it_can_be_reported(every):
    values = [value for value in (40, 40_000, 39_000, 41_000) for _ in range(STEP // every)]
    assert_allclose(metered(values, 100, every).stored(0, 4 * STEP), [40, 40_000, 39_000, 41_000])
    assert not impossible_samples(np.array(values), "kW", 100).any()
