import numpy as np

from edge_agent.times import find_zone, local_text
from tests.support.made_up_site import made_up_series
from trainer.spans import select_span

BERLIN = find_zone("Europe/Berlin")


def test_from_and_until_are_local_midnights():
    series = select_span(made_up_series(), BERLIN, "2024-02-01", "2024-04-02")
    assert local_text(series.start, BERLIN) == "2024-02-01T00:00:00+01:00"
    assert local_text(series.end, BERLIN) == "2024-04-02T00:00:00+02:00"


def test_exclude_takes_both_days_whole_even_a_short_one():
    series = select_span(made_up_series(), BERLIN, exclude=["2024-03-30..2024-03-31"])
    gap = series.instants[np.isnan(series["load"])]
    assert len(gap) == 2 * 47
    assert local_text(int(gap[0]), BERLIN) == "2024-03-30T00:00:00+01:00"
