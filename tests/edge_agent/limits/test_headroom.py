import json
from base64 import b64encode
from datetime import UTC, datetime

import numpy as np
import pytest
from scipy.signal import lfilter

from edge_agent.forecast.forecaster import make_forecast
from edge_agent.forecast.switching import Operation, Switching
from edge_agent.limits.assessment import Assessor
from edge_agent.limits.ratings import Limit
from edge_agent.limits.record import ErrorRecord
from edge_agent.outputs.device_metrics import device_metrics
from edge_agent.series import Series
from edge_agent.service.rows_output import RowsOutput
from edge_agent.times import DAY, HOUR, utc_text
from tests.support.assessing import PLATEAU, UTC_CALENDAR, snapshot_of
from tests.support.assessing import START as RECORD_START
from tests.support.gateway import INPUTS, THURSDAY, Gateway, site_settings
from tests.support.made_up_site import START, made_up_series, untrained
from tests.support.toy_model import toy_load, toy_model

LIMITS = INPUTS + "limit = 600\nexport_limit = 100\nrisk = 0.1\n"
SWITCHING = 'switching = { topic = "plans" }\n'
CALLED_DAYS = range(42, 56)  # a fortnight, from a Monday


def gateway_with(folder, settings=LIMITS, hours=24, **options):
    gateway = Gateway(folder, settings, toy_model(step_seconds=HOUR, horizon_hours=hours), **options)
    gateway.run(1)
    return gateway


@pytest.mark.slow
@pytest.mark.parametrize(("risk", "deviation"), [(0.05, 30), (0.2, 4)])
def test_taking_all_the_headroom_passes_the_limit_on_that_share_of_days_though_the_bands_are_wrong(
    risk, deviation
):
    days = 300
    noise = lfilter([0.6], [1, -0.8], np.random.default_rng(1).standard_t(5, size=(days + 1) * 24))
    load = np.tile(PLATEAU, days + 1) + deviation * noise
    assessor = Assessor([Limit("import", (630,) * 12), Limit("export", (50,) * 12)], UTC_CALENDAR, risk)
    over = []
    for day in range(days):
        assessor.follow(snapshot := snapshot_of(PLATEAU, load[: 24 * day]))
        room, came = assessor.headroom(snapshot), load[24 * day : 24 * day + 24]
        over.append([(came + room["import"] > 630).any(), (came - room["export"] < -50).any()])
    assert np.mean(over[50:], axis=0) == pytest.approx([risk, risk], abs=0.035)


def test_headroom_covers_the_whole_horizon_and_keeps_more_than_an_intervals_margin(tmp_path):
    gateway = gateway_with(tmp_path, hours=168)
    forecast, headroom = gateway.last("forecast"), gateway.last("headroom")
    for key in ("start", "step_seconds", "valid_until", "quality", "reasons"):
        assert headroom[key] == forecast[key]
    assert (headroom["risk"], len(headroom["import"]), len(headroom["export"])) == (0.1, 168, 168)
    assert (np.add(headroom["import"], forecast["quantiles"]["0.9"]) < 600).all()
    assert (np.subtract(forecast["quantiles"]["0.1"], headroom["export"]) > -100).all()


def test_headroom_follows_a_seasons_limit_from_the_sites_own_midnight(tmp_path):
    noon = int(datetime(2024, 5, 31, 9, tzinfo=UTC).timestamp())
    seasons = LIMITS.replace("= 600", "= [{ months = [6], limit = 400 }, { limit = 600 }]")
    flat, seasonal = (
        gateway_with(tmp_path / name, settings, now=noon).last("headroom")["import"]
        for name, settings in (("flat", LIMITS), ("seasonal", seasons))
    )
    assert np.subtract(seasonal, flat) == pytest.approx([0] * 12 + [-200] * 12)
    assert min(seasonal) < 0


def test_a_planned_transfer_takes_import_headroom_and_gives_export_headroom(tmp_path):
    gateway = gateway_with(tmp_path, LIMITS + SWITCHING)
    before = gateway.last("headroom")
    span = {"from": utc_text(THURSDAY + 3 * HOUR), "until": utc_text(THURSDAY + 5 * HOUR)}
    gateway.send("plans", [{**span, "change": 70}])
    gateway.wait_until(gateway.now + 3)
    change = np.array([0, 0, 70, 70] + [0] * 20)
    assert gateway.last("headroom")["import"] == pytest.approx(before["import"] - change)
    assert gateway.last("headroom")["export"] == pytest.approx(before["export"] + change)


def test_a_fallback_offers_no_more_than_the_room_beside_the_recent_peak(tmp_path):
    gateway = gateway_with(tmp_path, days=10)
    peak = toy_load(np.arange(THURSDAY - 10 * DAY, THURSDAY, HOUR)).max()
    assert max(gateway.last("headroom")["import"]) > 600 - peak + 100
    gateway.run(13, load=None)
    headroom = gateway.last("headroom")
    assert (headroom["quality"], headroom["reasons"][0]) == ("fallback", "meter_silent")
    assert 0 < max(headroom["import"]) <= 600 - peak


def test_a_site_that_is_over_its_limit_offers_no_room_in_the_next_interval(tmp_path):
    gateway = gateway_with(tmp_path)
    assert gateway.run(1, load=650)["load"][0] < 400
    assert gateway.last("headroom")["import"][0] <= 0


def test_a_site_with_no_history_offers_no_headroom(tmp_path):
    headroom = gateway_with(tmp_path, days=0).last("headroom")
    assert (headroom["quality"], max(headroom["import"]), max(headroom["export"])) == ("fallback", 0, 0)


def test_a_backfilled_history_narrows_the_margin_at_once_and_a_restart_keeps_it(tmp_path):
    new, known = (gateway_with(tmp_path / str(days), days=days) for days in (3, 40))
    headroom = known.last("headroom")["import"]
    assert (np.subtract(headroom, new.last("headroom")["import"]) > 1).all()
    known.restart()
    known.wait_until(known.now + 3)
    assert known.last("headroom")["import"] == headroom


def test_a_record_of_format_1_is_read():
    rows = np.full((182, 1, 2, 4), np.nan, dtype="<f4")
    rows[5] = [510, 505, 9, 1.5], [-290, -295, 8, 0.5]  # peak, centre, spread and worst error, both ways
    origins = np.where(np.arange(182) == 5, RECORD_START - 100 * DAY, 0).astype("<i8")
    record = ErrorRecord(UTC_CALENDAR)
    record.restore({"format": 1, "origins": b64encode(origins).decode(), "rows": b64encode(rows).decode()})
    record.follow(snapshot_of(PLATEAU), None)
    assert np.ravel(record.past_days(-1, 0)).tolist() == [-290, -295, 8, 0.5]


def test_rows_and_sparkplug_carry_the_headroom(tmp_path):
    gateway, output = gateway_with(tmp_path), RowsOutput("json")
    headroom = gateway.last("headroom")
    *_, rows = (row for one in gateway.published for row in output.follow(one))
    rows = json.loads(rows.encode(rows.message))
    assert [row["headroom"] for row in rows] == headroom["import"]
    assert [row["export_headroom"] for row in rows] == headroom["export"]
    metrics = device_metrics({**gateway.last("forecast"), "headroom": headroom}, gateway.last("alert"))
    values = {metric.name: metric.value for metric in metrics}
    assert (values["Headroom/Import"], values["Headroom/Risk"]) == (headroom["import"][0], 0.1)
    assert [row[-1] for row in values["Forecast/Load"].rows] == headroom["export"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("limit = 600\nrisk = 5", "from 0.02 to 0.5"),
        ("limit = 600\nrisk = 0.001", "from 0.02 to 0.5"),
        ("limit = 600\nrisk = nan", "from 0.02 to 0.5"),
        ('limit = 600\nrisk = "5 %"', "such as 0.05"),
        ("emergency_limit = 600\nrisk = 0.05", "Give limit, export_limit or both"),
    ],
)
def test_a_risk_that_cannot_be_kept_is_refused(keys, words):
    with pytest.raises(ValueError, match=words):
        site_settings(INPUTS + keys)


@pytest.mark.slow
@pytest.mark.parametrize("declared_as", ["switching", "readings set aside", "signal"])
def test_a_fortnight_of_declared_caps_does_not_teach_the_model_that_the_peak_has_gone(declared_as):
    free = made_up_series(days=56, step_seconds=HOUR)
    evenings = [(START + day * DAY + 17 * HOUR, START + day * DAY + 20 * HOUR) for day in CALLED_DAYS]
    ahead = free.between(START, free.end + 2 * DAY)
    called = np.any([(ahead.instants >= start) & (ahead.instants < end) for start, end in evenings], axis=0)
    capped = free.with_columns(load=free["load"] - 80 * called[: len(free)])

    def evening(series, outlook=None, **options):
        return make_forecast(untrained(HOUR, **options), series, free.end, outlook).load[17:20].mean()

    if declared_as == "signal":
        event = Series(START, HOUR, {"signal.event": called.astype(float)})
        told = capped.with_columns(**event.between(START, free.end).columns)
        declared = evening(told, event, signals=("event",))
    else:
        change = -80.0 if declared_as == "switching" else None
        declared = evening(Switching(tuple(Operation(*span, change) for span in evenings)).taken_off(capped))
    assert evening(capped) < evening(free) - 40
    assert declared == pytest.approx(evening(free), abs=20)
