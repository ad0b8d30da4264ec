import numpy as np
import pytest

from edge_agent.forecast.forecaster import Forecast
from edge_agent.site.alert import LimitWatch
from edge_agent.times import HOUR, utc_text
from tests.support.gateway import INPUTS, THURSDAY, Gateway

BAND = np.array([[-20.0], [-10], [10], [20]])


def forecast(peak, number=0, bands=True):
    """Flat at a tenth of the peak, which lasts from 10 to 11 hours ahead."""
    load = np.full(96, peak / 10)
    load[40:44] = peak
    return Forecast(THURSDAY + 900 * number, 900, load, load + BAND if bands else None, "none", ())


def levels(peaks):
    watch = LimitWatch("import", 600)
    return [watch.update(forecast(peak, number))["level"] for number, peak in enumerate(peaks)]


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
    entry = LimitWatch(direction, 600).update(forecast(sign * peak))
    span = [None, None] if level == "none" else [utc_text(THURSDAY + hours * HOUR) for hours in (10, 11)]
    assert [entry[name] for name in ("level", "chance_at_least", "at", "until")] == [level, chance, *span]
    assert entry["peak"]["load"] == sign * peak


def test_import_does_not_pass_an_export_limit():
    assert LimitWatch("export", 0).update(forecast(900))["level"] == "none"


def test_a_model_with_no_bands_alerts_on_its_forecast_alone():
    watch = LimitWatch("import", 600)
    assert [watch.update(forecast(peak, bands=False))["level"] for peak in (599, 601)] == ["none", "expected"]


def test_a_forecast_that_hovers_at_the_limit_does_not_flap():
    assert set(levels([601, 599, 595, 500] * 50)) == {"expected"}


def test_an_alert_falls_after_an_hour_well_clear_or_six_hours_just_under():
    assert levels([601] + [500] * 5) == ["expected"] * 5 + ["none"]
    assert levels([601] + [599] * 25) == ["expected"] * 25 + ["possible"]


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
