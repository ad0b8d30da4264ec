"""A site with no model: the shipped network serves it until one is published, and after a rollback."""

from datetime import UTC, date, datetime
from unittest import mock

import pytest

from edge_agent.commands.check import describe_site
from edge_agent.config.agent import read_config
from edge_agent.errors import InputError
from edge_agent.payloads.payload import Message
from edge_agent.service.agent import Agent
from edge_agent.times import DAY
from edge_agent.updates.rollback import roll_back
from edge_agent.updates.site_models import SiteModels
from tests.support.agent_process import write_config
from tests.support.schemas import check_message
from tests.support.toy_model import MONDAY, toy_model, toy_model_bytes, toy_series
from tests.support.updating import Substation, reading, sha, store_history
from trainer.remote.signing import sign_model

LOAD = 'load = { topic = "meter", unit = "kW" }\n'
SITE = f'[sites.feeder7]\ntimezone = "Europe/Berlin"\n{LOAD}'


@pytest.fixture
def station(tmp_path):
    station = Substation(tmp_path)
    station.configure(sites=SITE)
    store_history(station.config_path, toy_series(days=15, start=MONDAY - 15 * DAY + 900))
    return station.start()


def model_of(tmp_path, keys, site="feeder7"):
    return SiteModels(read_config(write_config(tmp_path, sites=keys)), site).main


def publish(station, model):
    return station.send(sign_model(model, "feeder7", station.key))


def roll(station, to_file=False):
    roll_back(station.config, "feeder7", None, to_file)
    station.active_models.follow_record()


def next_forecast(station):
    """At any step, since an hourly site says nothing after three readings in four."""
    for _ in range(5):
        if publications := station._read_meter():
            return publications[-1].message
    raise AssertionError("no forecast within an hour")


def test_the_shipped_network_forecasts_and_the_status_says_so(station):
    message = station.forecast()
    check_message("forecast", message)
    assert (message["model"]["name"], message["step_seconds"], message["unit"]) == ("pretrained", 900, "kW")
    truth = toy_series(days=2).between(MONDAY + 1800, MONDAY + 1800 + DAY)["load"]
    assert message["load"] == pytest.approx(truth, rel=0.1)
    assert (station.status["model"]["source"], station.status["model"]["trained_until"]) == ("shipped", None)
    station.hang_up()
    assert station.status["updates"] == {"enabled": True, "problem": None, "last_refusal": None}
    with pytest.raises(InputError, match="only ever had the pretrained network"):
        roll(station)


@pytest.mark.parametrize("step", [900, 3600])
def test_a_published_model_takes_over_and_a_rollback_returns(station, step):
    trained = toy_model_bytes(step_seconds=step)
    assert publish(station, trained)["outcome"] == "accepted"
    for _ in ("now", "after a restart"):
        message = next_forecast(station)
        assert (message["model"]["sha256"], message["step_seconds"]) == (sha(trained), step)
        assert message["quality"] != "fallback"  # it reads the history that was there
        station.start()
    roll(station)
    for _ in ("now", "after a restart"):
        message = next_forecast(station)
        assert (message["model"]["name"], message["step_seconds"]) == ("pretrained", 900)
        assert station.status["updates"]["problem"] is None
        station.start()


def test_after_two_updates_to_file_returns_to_the_shipped_network(station):
    for gain in (1.0, 1.01):
        assert publish(station, toy_model_bytes(gain=gain))["outcome"] == "accepted"
    assert publish(station, toy_model_bytes(step_seconds=3600))["reason"] == "wrong_step"
    roll(station, to_file=True)
    assert station.forecast()["model"]["name"] == "pretrained"


def test_a_model_in_another_unit_is_refused_with_the_flags_to_use(station):
    answer = publish(station, toy_model_bytes(unit="MW"))
    assert (answer["reason"], answer["model"]["name"]) == ("wrong_unit", "pretrained")
    assert "--unit kW" in answer["message"]


def test_a_model_that_does_not_reach_the_schedules_end_is_refused(station):
    station.configure(sites=SITE + 'horizon = "48h"\nschedule_at = "12:00"')
    assert publish(station.start(), toy_model_bytes())["reason"] == "wrong_kind"


def test_the_shipped_network_stands_in_for_a_damaged_update(station):
    publish(station, toy_model_bytes())
    next(station.model_store.folder.glob("*.onnx")).write_bytes(b"damaged")
    assert station.start().forecast()["model"]["name"] == "pretrained"
    assert "Publish the model again" in station.status["updates"]["problem"]


def test_adding_and_removing_the_model_key_each_take_effect(station):
    for key, name in (('model = "model.onnx"', "toy"), ("", "pretrained"), ('model = "model.onnx"', "toy")):
        station.configure(sites=SITE + key)
        assert station.start().forecast()["model"]["name"] == name


def test_a_sum_follows_its_feeder_to_another_step(tmp_path):
    sites = SITE + '[sites.total]\nsum = ["feeder7"]'
    agent = Agent(read_config(write_config(tmp_path, sites=sites)))
    site = agent.sites["feeder7"]
    store_history(tmp_path / "agent.toml", toy_series(days=3, start=MONDAY - 3 * DAY))
    site.swap_model(toy_model(step_seconds=3600))
    for number in range(5):
        published = site.receive(Message("meter", reading(number).encode()), MONDAY)
    total = agent.sums["total"].tick(MONDAY)[-1].message
    assert (total["step_seconds"], total["load"]) == (3600, published[-1].message["load"])


def test_sites_share_one_network_and_keep_their_own_description(tmp_path):
    keys = 'timezone = "Asia/Kolkata"\nstep = "1h"\nhorizon = "36h"\nunit = "MW"\nposition = [19, 72.8]\n'
    sites = f'{SITE}[sites.mumbai]\n{keys}weekend = ["sun"]\n{LOAD}'
    berlin, mumbai = (model_of(tmp_path, sites, name) for name in ("feeder7", "mumbai"))
    assert berlin.network is mumbai.network
    card = mumbai.card
    assert (card.step_seconds, card.grid_offset_seconds, card.horizon_steps) == (3600, 1800, 36)
    assert (card.site.unit, card.site.weekend, card.site.position) == ("MW", (6,), (19, 72.8))


@pytest.mark.parametrize(("started", "reached"), [(1970, 2050), (2060, 2080)])
def test_holidays_reach_twenty_years_past_the_start_whatever_the_clock(tmp_path, started, reached):
    with mock.patch("time.time", return_value=datetime(started, 6, 1, tzinfo=UTC).timestamp()):
        card = model_of(tmp_path, SITE + 'holidays = "de-by"').card
    assert card.holidays_until == date(reached, 12, 31)
    assert {date(2012, 1, 6), date(reached, 1, 6)} <= set(card.holidays)  # Epiphany


def test_a_default_zone_is_for_sites_with_no_model(tmp_path):
    sites = f'[defaults]\ntimezone = "Europe/London"\n{LOAD}[sites.new]\n[sites.old]\nmodel = "model.onnx"'
    zones = [model_of(tmp_path, sites, name).card.site.timezone for name in ("new", "old")]
    assert zones == ["Europe/London", "Europe/Berlin"]


def test_check_notes_the_keys_that_a_model_overrules(tmp_path):
    config = read_config(write_config(tmp_path, sites=SITE + 'model = "model.onnx"\nhorizon = "48h"'))
    rows = list(describe_site(config, "feeder7", SiteModels(config, "feeder7")))
    assert any("has its own horizon" in text for _, text in rows)


@pytest.mark.parametrize(("region", "is_noted"), [("CH", True), ("CH-ZH", False)])
def test_check_notes_a_country_whose_regions_have_more_holidays(tmp_path, region, is_noted):
    config = read_config(write_config(tmp_path, sites=f'{SITE}holidays = "{region}"'))
    rows = describe_site(config, "feeder7", SiteModels(config, "feeder7"))
    assert any("These regions have more" in text and "CH-ZH" in text for _, text in rows) == is_noted


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (f"[sites.feeder7]\n{LOAD}", "model is missing.*timezone"),
        (SITE + "step = 15", 'feeder7.step: .*"15m"'),
        (SITE + 'step = "7m"', "divides an hour"),
        (SITE + 'horizon = "8d"', '"24h" to "7d"'),
        (SITE + 'holidays = "Germany"', "feeder7.holidays: .* not a country code"),
        (SITE + 'weekend = "frei"', "feeder7.weekend: .* not a weekday"),
        (SITE + "position = [148, 11]", "latitude, longitude"),
        (SITE + 'unit = "A"', "kW"),
        (SITE + 'model = "model.onnx"\nunit = "MW"', 'is for kW, and the config says unit = "MW"'),
    ],
)
def test_a_bad_description_is_refused_with_its_cure(tmp_path, keys, words):
    with pytest.raises(InputError, match=words):
        model_of(tmp_path, keys)
