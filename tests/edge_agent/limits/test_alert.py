from datetime import UTC, datetime

import numpy as np
import pytest

from edge_agent.forecast.calendar import SiteCalendar
from edge_agent.forecast.forecaster import Forecast
from edge_agent.forecast.snapshot import Snapshot
from edge_agent.forecast.switching import Switching
from edge_agent.limits.alert import LimitWatch
from edge_agent.limits.assessment import Assessor
from edge_agent.limits.ratings import Limit
from edge_agent.series import Series
from edge_agent.times import DAY, HOUR, utc_text
from tests.support.gateway import INPUTS, THURSDAY, Gateway
from tests.support.toy_model import toy_load

BAND = np.array([[-20.0], [-10], [10], [20]])
BERLIN = SiteCalendar("Europe/Berlin", (5, 6), ())


def day_with(peak):
    """Flat at a tenth of the peak, which lasts from 10 to 11 hours ahead."""
    load = np.full(96, peak / 10)
    load[40:44] = peak
    return load


def told(watch, load, start=THURSDAY, bands=True, now=50.0):
    forecast = Forecast(start, 900, load, load + BAND if bands else None, "none", ())
    past = Series(start - DAY, 900, {"load": np.append(np.full(95, 50.0), now)})
    snapshot = Snapshot(forecast, Switching(), past, past, forecast, past)
    return watch.update(snapshot, Assessor([watch.limit], BERLIN))


def watching(limit=600, name="import"):
    return LimitWatch(Limit(name, (limit,) * 12))


def levels(peaks):
    watch = watching()
    return [told(watch, day_with(peak), THURSDAY + 900 * n)["level"] for n, peak in enumerate(peaks)]


def hours_on(*hours):
    return [utc_text(THURSDAY + each * HOUR) for each in hours]


@pytest.mark.parametrize(("direction", "sign"), [("import", 1), ("export", -1)])
@pytest.mark.parametrize(
    ("peak", "level", "chance"),
    [
        (580, "none", 0),
        (585, "possible", 0.05),
        (595, "possible", 0.1),
        (605, "expected", 0.5),
        (615, "expected", 0.9),
        (625, "expected", 0.95),
    ],
)
def test_an_alert_says_whether_when_and_how_surely(direction, sign, peak, level, chance):
    entry = told(watching(600, direction), day_with(sign * peak))
    span = [None, None] if level == "none" else hours_on(10, 11)
    assert [entry[name] for name in ("level", "chance_at_least", "at", "until")] == [level, chance, *span]
    assert (entry["peak"]["load"], entry["headroom"]) == (sign * peak, 600 - peak)


@pytest.mark.parametrize(("direction", "sign"), [("import", 1), ("export", -1)])
def test_two_peaks_are_two_episodes(direction, sign):
    load = day_with(620)
    load[72:74] = 610, 650
    entry = told(watching(600, direction), sign * load)
    assert [list(episode.values()) for episode in entry["episodes"]] == [
        [*hours_on(10, 11), sign * 620, 20],
        [*hours_on(18, 18.5), sign * 650, (10 + 50) / 4],
    ]
    assert [entry["at"], entry["until"], entry["headroom"]] == [*hours_on(10, 18.5), -50]


def test_an_alert_looks_24_hours_ahead_however_long_the_forecast():
    entry = told(watching(), np.concatenate([day_with(500), day_with(900)]))
    assert [entry[name] for name in ("level", "headroom", "episodes")] == ["none", 100, []]
    assert entry["chance"] < 0.02  # with no record, the site may be one that passes its limit unwarned


def test_a_seasons_limit_starts_at_the_sites_own_midnight():
    noon = int(datetime(2024, 5, 31, 10, tzinfo=UTC).timestamp())
    entry = told(LimitWatch(Limit("import", (630,) * 5 + (560,) * 7)), np.full(96, 580.0), noon)
    assert (entry["limit"], entry["next_limit"]) == (630, {"at": "2024-05-31T22:00:00Z", "limit": 560})
    assert (entry["episodes"][0]["at"], entry["headroom"]) == ("2024-05-31T22:00:00Z", -20)
    assert entry["chance"] > 0.95


def test_import_does_not_pass_an_export_limit():
    entry = told(watching(0, "export"), day_with(900))
    assert (entry["level"], entry["now"]) == ("none", {"load": 50, "over": False})


def test_a_model_with_no_bands_alerts_on_its_forecast_alone():
    watch = watching()
    assert [told(watch, day_with(peak), bands=False)["level"] for peak in (599, 601)] == ["none", "expected"]


def test_a_forecast_that_hovers_at_the_limit_does_not_flap():
    assert set(levels([601, 599, 595, 500] * 50)) == {"expected"}


def test_an_alert_falls_after_an_hour_well_clear_or_six_hours_just_under():
    assert levels([601] + [500] * 5) == ["expected"] * 5 + ["none"]
    assert levels([601] + [599] * 25) == ["expected"] * 25 + ["possible"]


@pytest.mark.parametrize("reading", [810.0, 9000.0])
def test_a_measured_overload_is_told_at_once_even_if_screening_doubts_it(tmp_path, reading):
    gateway = Gateway(tmp_path, INPUTS + 'limit = 600\nemergency_limit = "1 MW"')
    assert gateway.run(1, load=reading)["peak"]["load"] < 600
    alert = gateway.last("alert")
    assert (alert["level"], alert["import"]["now"]) == ("expected", {"load": reading, "over": True})
    assert alert["import"]["chance"] > 0.5
    assert alert["emergency"]["now"] == {"load": reading, "over": reading > 1000}
    gateway.run(3, load=toy_load)
    assert gateway.last("alert")["level"] == "none"


def test_a_missing_reading_is_not_called_under_the_limit(tmp_path):
    gateway = Gateway(tmp_path, INPUTS + "limit = 600")
    gateway.run(1, load=None)
    assert gateway.last("alert")["import"]["now"] == {"load": None, "over": None}


def test_an_overload_from_a_meter_that_sends_late_is_told_with_its_time(tmp_path):
    gateway = Gateway(tmp_path, INPUTS + "limit = 600")
    gateway.run(1, load=None)
    gateway.send("meter", {"timestamp": THURSDAY, "value": 700})
    gateway.run(1, load=None)
    entry = gateway.last("alert")["import"]
    assert (entry["level"], entry["now"]) == (
        "expected",
        {"load": 700, "over": True, "at": utc_text(THURSDAY)},
    )
    gateway.run(1, load=None)
    assert gateway.last("alert")["import"]["now"] == {"load": None, "over": None}


def test_a_site_publishes_both_directions_and_a_restart_keeps_the_alert(tmp_path):
    gateway = Gateway(tmp_path, INPUTS + "limit = 450\nexport_limit = 0")
    gateway.run(1)
    first = gateway.last("alert")
    assert (first["active"], first["import"]["level"], first["export"]["level"]) == (True, "expected", "none")
    gateway.restart()
    gateway.run(1)
    assert gateway.last("alert")["import"]["since"] == first["import"]["since"]


def test_a_site_with_no_limit_publishes_no_alert(tmp_path):
    gateway = Gateway(tmp_path)
    gateway.run(1)
    assert [one.topic.split("/")[-1] for one in gateway.published[-3:]] == [
        "interval",
        "accuracy",
        "forecast",
    ]
    assert not gateway.all("alert")


def test_each_later_day_that_is_covered_whole_has_its_own_alert():
    load = np.concatenate([day_with(peak) for peak in (500, 500, 590, 700, 500)])
    noon = int(datetime(2024, 3, 29, 11, tzinfo=UTC).timestamp())  # the clocks go forward on the 31st
    entry = told(watching(), load, noon)
    assert [(day["date"], day["level"], day["headroom"]) for day in entry["days"]] == [
        ("2024-03-30", "none", 100),
        ("2024-03-31", "possible", 10),
        ("2024-04-01", "expected", -100),
        ("2024-04-02", "none", 100),
    ]
    assert entry["days"][2]["peak"] == {"at": "2024-04-01T21:00:00Z", "load": 700}
    quiet, near, over, _ = (day["chance"] for day in entry["days"])
    assert (entry["level"], quiet < 0.02, 0.1 < near < 0.5, over > 0.95) == ("none", True, True, True)
