import json

import numpy as np
import pytest

from edge_agent.config.agent import read_config
from edge_agent.errors import InputError
from edge_agent.payloads.payload import Message
from edge_agent.service.health import sum_health
from edge_agent.site.site import Site
from edge_agent.store.grid import Grid
from edge_agent.sums.bands import SumBands, error_correlation
from edge_agent.sums.plan import plan_of_sum
from edge_agent.sums.sum_site import SumSite
from edge_agent.times import DAY, HOUR, utc_text
from tests.support.agent_process import write_config
from tests.support.gateway import THURSDAY
from tests.support.schemas import check_message
from tests.support.toy_model import UNTRAINED, toy_card, toy_load, toy_model, toy_series

SITES = """
[defaults]
model = "model.onnx"
load = { topic = "meters/{site}", unit = "kW" }
switching = { topic = "plans/{site}" }
[sites.a]
[sites.b]
[sites.total]
sum = ["a", "b"]
"""


class Substation:
    """Two feeders and their sum, with no broker. `b` may have another card, and no history."""

    def __init__(
        self,
        folder,
        days_of_b=3,
        scale_of_b=1,
        step_of_a=HOUR,
        limit=900,
        start=THURSDAY,
        sites=SITES,
        **card_of_b,
    ):
        config = read_config(write_config(folder, sites=f"{sites}limit = {limit}"))
        self.now, self.published, self.sites, self.scales = start, [], {}, {"a": 1, "b": scale_of_b}
        for name, changes, days in (("a", {"step_seconds": step_of_a}, 3), ("b", card_of_b, days_of_b)):
            model, store = toy_model(**{"step_seconds": HOUR, "weather": {}, **changes}), config.store(name)
            if days:
                past = toy_series(days, model.card.step_seconds, THURSDAY - days * DAY)
                store.backfill(past.with_columns(load=past["load"] * self.scales[name]), Grid.of(model.card))
            self.sites[name] = Site(name, config.sites[name], model, store=store)
        plan = plan_of_sum(config, "total", {name: site.model.card for name, site in self.sites.items()})
        feeders = list(self.sites.values())
        self.total = SumSite("total", config.sums["total"], plan, feeders, config.store("total"), 365 * DAY)
        self.tick()

    def tick(self, seconds=0):
        self.now += seconds
        for site in (*self.sites.values(), self.total):
            self.published += site.tick(self.now)

    def send(self, name, kind, content):
        self.sites[name].receive(Message(f"{kind}/{name}", json.dumps(content).encode()), self.now)

    def run_an_hour(self, silent=""):
        for _ in range(4):
            start = self.now // 900 * 900
            for name, site in self.sites.items():
                if name != silent:
                    load = toy_load(site.grid.start_of(start)) * {"kW": 1, "W": 1e-3}[site.grid.unit]
                    self.send(name, "meters", {"timestamp": start, "value": float(load * self.scales[name])})
            self.tick(start + 903 - self.now)

    def last(self, name, kind="forecast"):
        message = [one.message for one in self.published if one.topic == f"feedercast/{name}/{kind}"][-1]
        check_message(kind, json.loads(json.dumps(message, allow_nan=False)))
        return message


def test_a_sum_is_exactly_its_feeders_with_its_own_alert_and_accuracy(tmp_path):
    station = Substation(tmp_path, gain=1.0123)
    station.run_an_hour()
    station.run_an_hour()
    a, b, total = (station.last(name) for name in ("a", "b", "total"))
    assert total["load"] == [round(x + y, 2) for x, y in zip(a["load"], b["load"], strict=True)]
    assert (total["start"], total["sum"], total["quality"]) == (a["start"], ["a", "b"], "ok")
    alert, measured = station.last("total", "alert")["import"], 2 * toy_load(THURSDAY + HOUR)
    assert (alert["level"], alert["now"]["load"]) == ("expected", pytest.approx(measured))
    assert station.last("total", "interval")["load"] == pytest.approx(measured)
    assert station.last("total", "accuracy")["leads"]["1h"]["count"] == 2


def test_a_sum_adds_the_generation_of_the_feeders_that_estimate_it(tmp_path, monkeypatch):
    def estimate(inputs, hour_steps):
        return {"solar": np.arange(48.0), "wind": np.full(48, 2.5)}

    monkeypatch.setattr("edge_agent.forecast.generation.estimate_generation", estimate)
    station = Substation(tmp_path, sites=SITES.replace("[sites.a]", "[sites.a]\nsplit = true"))
    station.run_an_hour()
    a, b, total = (station.last(name) for name in ("a", "b", "total"))
    assert total["generation"] == a["generation"] == {"solar": list(range(24)), "wind": [2.5] * 24}
    assert "generation" not in b


def test_unlike_steps_units_and_horizons_meet_on_one_grid(tmp_path):
    station = Substation(tmp_path, step_seconds=900, unit="W", horizon_hours=48)
    station.run_an_hour()
    a, b, total = (station.last(name) for name in ("a", "b", "total"))
    hourly_kilowatts = np.reshape(b["load"][:96], (24, 4)).mean(axis=1) / 1000
    assert (total["step_seconds"], total["unit"]) == (HOUR, "kW")
    assert total["load"] == pytest.approx(a["load"] + hourly_kilowatts, abs=1e-7)


def test_a_silent_feeder_leaves_a_gap_in_the_total_and_gives_it_the_worst_quality(tmp_path):
    station = Substation(tmp_path, days_of_b=0)
    station.run_an_hour(silent="b")
    total = station.last("total")
    assert (station.last("a")["quality"], total["quality"]) == ("ok", "fallback")
    assert min(total["load"]) > 600
    assert station.last("total", "interval")["load"] is None
    assert station.last("total", "alert")["import"]["now"] == {"load": None, "over": None}


def test_nothing_is_said_while_a_feeder_has_neither_readings_nor_a_trained_model(tmp_path):
    station = Substation(tmp_path, days_of_b=0, **UNTRAINED)
    station.run_an_hour(silent="b")
    assert not [one for one in station.published if "/total/" in one.topic]
    assert sum_health(station.total)["waiting_for"] == ["b"]


def test_switching_on_a_feeder_with_no_reading_does_not_let_the_sum_publish_without_it(tmp_path):
    station = Substation(tmp_path, days_of_b=0, **UNTRAINED)
    station.send("b", "plans", [{"from": utc_text(THURSDAY), "change": 5}])
    station.run_an_hour(silent="b")
    assert max(station.last("b")["load"]) == 5
    assert not [one for one in station.published if one.site == "total"]


def test_a_standby_feeder_that_reads_zero_adds_zero_and_the_sum_still_warns(tmp_path):
    station = Substation(tmp_path, days_of_b=21, scale_of_b=0, limit=450, **UNTRAINED)
    station.run_an_hour()
    assert station.last("total")["load"] == station.last("a")["load"]
    assert (station.last("total", "alert")["level"], station.total.waiting_for) == ("expected", [])


@pytest.mark.parametrize("step_of_a", [HOUR, 600])
def test_new_switching_reaches_a_sum_of_unlike_steps_at_once(tmp_path, step_of_a):
    station = Substation(tmp_path, step_of_a=step_of_a, step_seconds=900, limit=1100)
    station.run_an_hour()
    station.tick(900)
    before = station.last("total")
    assert station.last("total", "alert")["level"] == "none"
    station.send("b", "plans", [{"from": utc_text(THURSDAY + HOUR + 1200), "change": 300}])
    station.tick(3)
    after, step = station.last("total"), before["step_seconds"]
    added = np.subtract(after["load"], before["load"])
    assert (after["start"], station.last("total", "alert")["level"]) == (before["start"], "expected")
    assert added == pytest.approx([300 * (step - 1200) / step, *[300] * (len(added) - 1)], abs=5)


def test_a_sum_of_unlike_steps_need_not_wait_for_the_full_hour_after_a_start_or_a_leap(tmp_path):
    station = Substation(tmp_path, step_seconds=900, start=THURSDAY + 1000)
    for leap, origin in ((0, THURSDAY), (DAY, THURSDAY + DAY), (-DAY, THURSDAY)):
        station.tick(leap)
        station.tick(3)
        assert station.last("total")["start"] == utc_text(origin)


def test_a_transfer_between_two_feeders_leaves_their_sum_as_it_was(tmp_path):
    station = Substation(tmp_path)
    station.run_an_hour()
    before = station.last("total")
    for name, change in (("a", 150), ("b", -150)):
        station.send(name, "plans", [{"from": utc_text(THURSDAY + 5 * HOUR), "change": change}])
    station.tick(3)
    after = station.last("total")
    assert (after["load"], after["quantiles"]) == (before["load"], before["quantiles"])
    assert [(entry["site"], entry["change"]) for entry in after["switching"]] == [("a", 150), ("b", -150)]


@pytest.mark.parametrize(
    ("b", "words"),
    [
        (None, "the sum needs b, which is not served"),
        ({"unit": "A"}, "b is in A and a in kW"),
        ({"timezone": "Europe/London"}, "Give the sum a timezone"),
        ({"grid_offset_seconds": 300}, "never start together"),
    ],
)
def test_feeders_that_cannot_be_added_are_refused(tmp_path, b, words):
    cards = {"a": toy_card(), **({"b": toy_card(**b)} if b else {})}
    with pytest.raises(InputError, match=f"site total: .*{words}"):
        plan_of_sum(read_config(write_config(tmp_path, sites=SITES)), "total", cards)


@pytest.mark.parametrize(("correlation", "width"), [(1, 7), (0, 5), (-1, 1)])
def test_bands_add_as_far_as_errors_go_together(correlation, width):
    loads, matrix = np.full((2, 24), 100.0), np.array([[1, correlation], [correlation, 1]])
    quantiles = loads[:, None] + np.array([3, 4])[:, None, None] * np.array([-2, -1, 1, 2])[:, None]
    bands = SumBands().of(loads, quantiles, matrix, HOUR)
    assert bands[:, 0] == pytest.approx(200 + width * np.array([-2, -1, 1, 2]))


@pytest.mark.parametrize("correlation", [-0.6, 0, 0.9])
def test_correlation_is_read_from_the_surprises_and_not_from_a_shared_weekly_shape(correlation):
    hours = np.arange(35 * 24)
    errors = np.random.default_rng(0).multivariate_normal(
        [0, 0], np.eye(2) + correlation * (1 - np.eye(2)), 840
    )
    loads = 100 + 30 * np.sin(hours * np.pi / 12) - 40 * (hours // 24 % 7 >= 5) + errors.T
    assert error_correlation(loads, HOUR)[0, 1] == pytest.approx(correlation, abs=0.13)


@pytest.mark.parametrize("true_deviation", [0.6, 2.0])
def test_bands_that_are_too_wide_or_too_narrow_come_to_hold_80_percent(true_deviation):
    bands, held = SumBands(), []
    quantiles = np.tile(np.array([[-1.645], [-1.282], [1.282], [1.645]]), (1, 1, 24))
    for errors in np.random.default_rng(0).normal(0, true_deviation, (60 * 24, 3)):
        upper = bands.of(np.zeros((1, 24)), quantiles, np.eye(1), HOUR)[2, [0, 5, 23]]
        held.append(np.abs(errors) <= upper)
        bands.learn(1.0 - held[-1], HOUR)
    assert np.mean(held[20 * 24 :]) == pytest.approx(0.8, abs=0.02)


def test_a_sum_has_its_own_headroom_which_follows_a_feeders_switching(tmp_path):
    station = Substation(tmp_path, limit="900\nrisk = 0.1")
    station.run_an_hour()
    before, upper = station.last("total", "headroom")["import"], station.last("total")["quantiles"]["0.9"]
    assert (np.add(before, upper) < 900).all()
    station.send("a", "plans", [{"from": utc_text(THURSDAY + 5 * HOUR), "change": 30}])
    station.tick(3)
    assert np.subtract(station.last("total", "headroom")["import"], before) == pytest.approx(
        [0] * 4 + [-30] * 20, abs=0.1
    )


REACTIVE = 'reactive = { topic = "kvar/{site}", unit = "kvar" }\n'


def test_a_sum_adds_reactive_power_with_its_sign_and_heats_a_transformer_by_both(tmp_path):
    unit = 'transformer = { rating = "650 kVA", cooling = "small" }\n'
    sites = SITES.replace("[sites.a]", REACTIVE + "[sites.a]") + unit
    station = Substation(tmp_path, step_of_a=1800, limit='"1000 kVA"', sites=sites)
    for name, kvar in (("a", 700), ("b", -100)):
        station.send(name, "kvar", [{"timestamp": THURSDAY - ago, "value": kvar} for ago in (0, -200)])
    station.run_an_hour()
    feeders = np.reshape(station.last("a")["reactive"], (24, 2)).mean(axis=1) + station.last("b")["reactive"]
    total = station.last("total")
    assert total["reactive"] == pytest.approx(feeders)
    assert station.last("total", "alert")["import"]["limit"] == pytest.approx((1e6 - feeders[0] ** 2) ** 0.5)
    assert station.last("total", "alert")["thermal"]["level"] == "expected"
    # About 640 kW and 600 kvar are 1.35 times the rating, which the load alone is not.
    assert station.last("total", "thermal")["now"]["hot_spot"] > 115


def test_a_sum_with_one_feeder_that_lacks_reactive_power_needs_a_power_factor(tmp_path):
    sites = SITES.replace("[sites.b]", REACTIVE.replace("{site}", "a") + "[sites.b]")
    with pytest.raises(InputError, match="Give power_factor"):
        Substation(tmp_path, limit='"1000 kVA"', sites=sites)
