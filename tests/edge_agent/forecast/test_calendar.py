from datetime import UTC, datetime

import numpy as np
import pytest

from edge_agent.forecast.calendar import SiteCalendar


@pytest.mark.parametrize(
    "zone", ["Europe/Berlin", "Australia/Lord_Howe", "Africa/Casablanca", "Asia/Kolkata"]
)
def test_the_offsets_are_the_zones_own_at_every_half_hour_of_a_year(zone):
    calendar, start = SiteCalendar(zone, (), ()), int(datetime(2024, 1, 1, tzinfo=UTC).timestamp())
    instants = start + 1800 * np.arange(366 * 48)
    expected = [
        datetime.fromtimestamp(at, calendar.zone).utcoffset().total_seconds() for at in instants.tolist()
    ]
    assert calendar.utc_offsets(instants).tolist() == expected
    assert calendar.utc_offsets(instants[5000::777]).tolist() == expected[5000::777]
    assert calendar.utc_offsets(instants[:0]).tolist() == []
