"""A site with a transformer. Expected temperatures are the standard's equations, worked by hand."""

import json
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from edge_agent.commands.check import check_config
from edge_agent.config.agent import read_config
from edge_agent.errors import InputError
from edge_agent.forecast.calendar import SiteCalendar
from edge_agent.forecast.forecaster import Forecast
from edge_agent.forecast.reasons import Reason
from edge_agent.forecast.snapshot import Snapshot
from edge_agent.forecast.switching import Switching
from edge_agent.limits.ratings import SupplyCircuit
from edge_agent.series import Series
from edge_agent.thermal.heat import heat_of
from edge_agent.thermal.rated_unit import RatedUnit
from edge_agent.thermal.settings import TransformerSettings
from edge_agent.times import DAY, HOUR
from tests.support.agent_process import SITE, write_config
from tests.support.gateway import INPUTS, THURSDAY, Gateway
from tests.support.places import ROOT
from tests.support.schemas import check_message

SMALL = 'transformer = {{ rating = {}, cooling = "small" }}\n'


def heat(load, ahead=None, air=20.0, feed=None, deviation=0, reasons=(), reactive=None, oil=np.nan, **keys):
    """Of a small unit of 1000 kVA, after a week of that load. Any list is of the 24 hours."""

    def hours(values, days=1):
        return np.resize(np.asarray(values, dtype=float), 24 * days)

    ahead = hours(load if ahead is None else ahead)
    bands = ahead + deviation * np.array([-1.645, -1.282, 1.282, 1.645])[:, None]
    forecast = Forecast(THURSDAY, HOUR, ahead, bands, "none", reasons)
    measured = Series(THURSDAY - DAY, HOUR, {"load": hours(load), "top_oil": hours(oil)})
    if reactive is not None:
        forecast, measured = (
            replace(forecast, reactive=hours(reactive)),
            measured.with_columns(reactive=hours(reactive)),
        )
    past = Series(THURSDAY - 7 * DAY, HOUR, {"load": hours(load, 7)})
    weather = Series(THURSDAY - DAY, HOUR, {"temperature": hours(air)})
    outlook = None if feed is None else Series(THURSDAY, HOUR, {"temperature": hours(feed)})
    settings = TransformerSettings.model_validate({"rating": "1000 kVA", "cooling": "small", **keys})
    rating = settings.rating_in("kW", SupplyCircuit(1.0, None, reactive is not None))
    unit = RatedUnit(settings, rating, SiteCalendar("UTC", (), ()), HOUR)
    return heat_of(unit, Snapshot(forecast, Switching(), measured, past, forecast, past, weather, outlook))


@pytest.mark.parametrize(("load", "reactive"), [(1000, None), (-1000, None), (800, -600)])
def test_rated_current_of_any_kind_gives_98_degrees_and_ages_a_day_a_day(load, reactive):
    fields = heat(load, reactive=reactive).fields()
    assert fields["now"] == {"top_oil": 75, "hot_spot": 98}
    assert (fields["top_oil"], fields["hot_spot"], fields["chance"]) == ([75] * 24, [98] * 24, 0)
    assert fields["ageing"]["last_day"] == 1


@pytest.mark.parametrize(
    ("cooling", "air", "two_hours", "for_ever"),
    [
        ("small", 20, 1400, 1190),
        ("small", 40, 1160, 1020),
        ("ONAN", 20, 1250, 1200),
        ("small", 0, 1500, 1340),
    ],
)
def test_can_carry_is_the_dynamic_rating_up_to_the_cap_on_current(cooling, air, two_hours, for_ever):
    carried = heat(700, air=air, cooling=cooling).can_carry
    assert (carried["2h"], carried["24h"]) == pytest.approx((two_hours, for_ever), abs=10)
    assert carried["2h"] <= carried["30m"] <= 1500


def test_reactive_power_takes_from_what_the_unit_can_carry():
    assert heat(600, reactive=600).can_carry["24h"] == pytest.approx((1190**2 - 600**2) ** 0.5, abs=10)


def test_the_nameplate_is_harmless_in_winter_and_not_at_a_summer_noon():
    assert heat(1250, air=-5, deviation=20).chance == 0
    assert heat(980, air=30, feed=42, deviation=20, enclosure=10).chance > 0.95


def test_uncertain_load_gives_a_chance_and_more_ageing_than_the_forecast_line_does():
    sure, unsure = (heat(1100, air=np.nan, assumed_air=20, deviation=each) for each in (0, 80))
    assert sure.chance == 0 and 0.1 < unsure.chance < 0.5
    assert unsure.likely_peak > sure.likely_peak + 2 and sure.likely_peak == max(sure.lines["hot_spot"])
    assert unsure.ageing["next_day"] > 1.2 * sure.ageing["next_day"]


@pytest.mark.parametrize("keys", [{"air": np.nan}, {"air": -20, "reasons": (Reason.THERMOMETER_STUCK,)}])
def test_with_no_sound_air_temperature_30_degrees_are_assumed_and_said_so(keys):
    result = heat(1000, **keys)
    assert (result.now["hot_spot"], result.air) == (108, "assumed")
    assert result.reasons == ("air_temperature_assumed",)


def test_a_measured_top_oil_corrects_now_and_the_day_ahead():
    fields = heat(1000, oil=85).fields()
    assert (fields["now"]["top_oil"], fields["hot_spot"][-1]) == (85, 108)


def test_a_measured_top_oil_makes_up_for_a_rise_that_is_too_low_in_the_config():
    load = 800 - 300 * np.cos(np.arange(24) * np.pi / 12)
    real = heat(load, ahead=1.2 * load, top_oil_rise=70)
    oil = real.last_day.top_oil.mean(axis=1)
    assert heat(load, ahead=1.2 * load).likely_peak < real.likely_peak - 15
    assert heat(load, ahead=1.2 * load, oil=oil).likely_peak == pytest.approx(real.likely_peak, abs=1)


def test_the_documented_keys_and_message_are_those_of_the_code():
    page = next((ROOT / "docs").rglob("transformer.md")).read_text("utf-8")
    assert all(f"`{key}`" in page for key in TransformerSettings.model_fields)
    check_message("thermal", json.loads(re.search(r"```json\n(.*?)```", page, re.S)[1]))


def test_a_top_oil_that_stands_still_while_the_load_swings_is_not_believed():
    load, sensor = [500] * 12 + [1200] * 12, {"topic": "oil", "unit": "C"}
    stuck = heat(load, oil=25, top_oil=sensor)
    assert stuck.now == heat(load).now and stuck.reasons == ("top_oil_missing",)


def test_a_silent_meter_gives_no_present_temperature_and_a_wild_load_is_out_of_range():
    silent = heat([1000] * 20 + [np.nan] * 4, ahead=1000).fields()
    assert silent["now"] == {"top_oil": None, "hot_spot": None} and silent["hot_spot"][0] == 98
    wild = heat(1e9)
    assert wild.reasons == ("load_out_of_range",) and np.isfinite(wild.ageing["next_day"])
    assert wild.can_carry["30m"] == 0


def test_a_transformer_alone_turns_the_alert_on_and_its_level_outlives_a_restart(tmp_path):
    gateway = Gateway(tmp_path, INPUTS + SMALL.format(340))
    gateway.run(2)
    alert, thermal = gateway.last("alert"), gateway.last("thermal")
    block = alert["thermal"]
    assert (alert["level"], alert["active"], block["now"]["over"]) == ("expected", True, False)
    assert block["peak"]["hot_spot"] == max(thermal["hot_spot"]) > 120 and thermal["chance"] > 0.8
    assert block["at"] < block["peak"]["at"] < block["until"] and thermal["quality"] == "ok"
    gateway.restart()
    gateway.run(1)
    assert gateway.last("alert")["thermal"]["since"] == block["since"]


def test_a_cool_unit_raises_no_alert_and_its_top_oil_is_read_and_stored(tmp_path):
    table = SMALL.format(600).replace(" }", ', top_oil = { topic = "oil", unit = "F" } }')
    gateway = Gateway(tmp_path, INPUTS + table)
    gateway.send("oil", 140)
    gateway.run(1)
    assert gateway.last("alert")["level"] == "none" and gateway.last("interval")["top_oil"] == pytest.approx(
        60
    )
    assert gateway.last("thermal")["now"]["top_oil"] == pytest.approx(60, abs=2)
    assert gateway.stored(THURSDAY, THURSDAY + HOUR)["top_oil"] == pytest.approx([60])


def test_check_prints_the_rated_hot_spot_and_says_when_the_air_is_assumed(tmp_path, capsys):
    site = SITE.replace("temperature", "#") + SMALL.format(450).replace(
        " }", ", top_oil_rise = 60, enclosure = 10 }"
    )
    check_config(read_config(write_config(tmp_path, sites=site)))
    printed = capsys.readouterr().out
    assert re.search("rated hot spot +113 °C", printed) and "air is assumed to be 30 °C" in printed
    assert "warning" not in printed


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (SMALL.format(450).replace(" }", ", hot_spot_rise = 78 }"), "pass its hot spot limit at rated load"),
        (SMALL.format('"500 MW"'), "up to 2,500 kVA"),
    ],
)
def test_check_warns_of_a_rise_over_the_air_and_of_a_rating_in_the_wrong_unit(tmp_path, capsys, table, words):
    check_config(read_config(write_config(tmp_path, sites=SITE + table)))
    assert words in capsys.readouterr().out


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (SMALL.format('"630 kVA"'), "transformer.rating: it is in kVA, .* Give power_factor"),
        ("transformer = { rating = 630 }", "transformer.cooling is missing"),
        (SMALL.format(630).replace("small", "dry"), "transformer.cooling should be 'small', 'ONAN'"),
        (SMALL.format("630, oil_rise = 5"), 'Did you mean "top_oil_rise"'),
    ],
)
def test_a_wrong_transformer_is_refused_with_its_cure(tmp_path, table, message):
    with pytest.raises(InputError, match=message):
        check_config(read_config(write_config(tmp_path, sites=SITE + table)))


@pytest.mark.slow
def test_a_site_with_none_of_it_imports_nothing_for_modbus_heat_or_reactive_power(tmp_path):
    config = write_config(tmp_path, sites=SITE + "limit = 450", top="")
    code = f"""
import re, sys, time
from pathlib import Path
from edge_agent.service.agent import Agent, read_config
site = Agent(read_config(Path({str(config)!r}))).sites["feeder7"]
site.tick(time.time())
assert site.tick(time.time() + 5)
print([name for name in sys.modules if re.search("modbus|thermal|reactive|^serial", name)])
"""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT)
    assert result.stdout == "[]\n", result.stderr
