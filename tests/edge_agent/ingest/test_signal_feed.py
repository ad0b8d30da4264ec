"""Signals over MQTT. Times are in hours from THURSDAY, and the site's step is an hour."""

import random
from datetime import UTC, datetime
from math import nan

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pydantic import ValidationError

from edge_agent.ingest.feeds import missing_signals
from edge_agent.series import Series
from edge_agent.times import DAY, HOUR
from tests.support.gateway import FEED, INPUTS, THURSDAY, Gateway, site_settings, weather_rows
from tests.support.toy_model import toy_card


def with_signal(folder=None, keys="", **options):
    return Gateway(folder, INPUTS + f'signals.price = {{ topic = "prices" {keys} }}', **options)


def records(values):
    return [{"timestamp": THURSDAY + hour * HOUR, "value": value} for hour, value in values.items()]


def ahead(gateway, hours, origin=THURSDAY):
    return gateway.site.intake.feeds.outlook_at(origin).between(origin, origin + hours * HOUR)["signal.price"]


@pytest.mark.parametrize(
    ("keys", "messages", "expected"),
    [
        ("", [{0: 1, 1: 2, 3: 3}], [1, 2, 2, 3, 3, nan]),
        ("", [{3: 3, 1: 2, 0: 1}], [1, 2, 2, 3, 3, nan]),
        ("", [{0: 1, 0.25: 5, 1: 2, 1.5: None}], [4, 2, nan]),
        ("", [{0: 1, 3: 2}, {1: 7, 1.5: 7}], [1, 7, 1, 2, 2, 2, nan]),
        ("", [{0: 1, 1: 2, 2: 3, 3: 4}, {1: None, 2: 9}], [1, nan, 9, 4]),
        ("", [{0: 1, 1: 2}, {4: 3, 5: 4}], [1, 2, nan, nan, 3, 4, nan]),
        ("", [{0: 1}, {2: 2}, {4: 3}], [1, 1, 2, 2, 3, 3, nan]),
        ("", [{0: 1}, {4: 2}, {5: 3}], [1, 1, 1, 1, 2, 3, nan]),
        ("", [{0: 1}, {25: 2}], [1, *[nan] * 24, 2, nan]),
        ("", [{0: 1, 2: 2, 4: 3}, {2: 9}], [1, 1, 9, 9, 3, 3, nan]),
        ("", [{0: 1, 1: 2, 2: "high", 3: 4, 4: 5}], [1, 2, nan, 4, 5, nan]),
        ("", [{0: 1, 30 * 24: 0}], [1] * 8 * 24),
        (', max_age = "2h"', [{0: 1, 3: 2}], [1, 1, nan, 2, 2, nan]),
        (', max_age = "3h"', [{0: 1}, {1: 2}], [1, 2, 2, 2, nan]),
        (', stamp = "end"', [{1: 1, 2: 2, 4: 3}, {5: 4}], [1, 2, 3, 3, 4, nan]),
        (", scale = 10", [{0: 1, 1: -2}], [10, -20, nan]),
    ],
)
def test_a_message_replaces_its_span_and_a_value_holds_until_the_next(keys, messages, expected):
    gateway = with_signal(keys=keys)
    for message in messages:
        gateway.send("prices", records(message))
    assert_array_equal(ahead(gateway, len(expected)), expected)


@pytest.mark.parametrize(
    ("keys", "key", "row"),
    [
        (
            'batch = "data", time = "start_timestamp", value = "marketprice"',
            "data",
            lambda at, value: {"start_timestamp": at * 1000, "marketprice": value, "unit": "Eur/MWh"},
        ),
        (
            'batch = "results", time = "valid_from", value = "value_inc_vat"',
            "results",
            lambda at, value: {
                "valid_from": f"{datetime.fromtimestamp(at, UTC):%FT%TZ}",
                "value_inc_vat": value,
            },
        ),
    ],
    ids=["aWATTar", "Octopus"],
)
def test_a_markets_reply_is_read_as_it_is(keys, key, row):
    gateway = with_signal(keys=f", {keys}")
    gateway.send("prices", {key: [row(THURSDAY + HOUR, -4.5), row(THURSDAY, 81.2)]})
    assert_array_equal(ahead(gateway, 3), [81.2, -4.5, nan])


def test_hourly_prices_on_the_wall_clock_pass_through_the_hour_that_autumn_repeats():
    origin = int(datetime(2024, 10, 26, 23, tzinfo=UTC).timestamp())
    gateway = with_signal(now=origin)
    hours = enumerate([1, 2, 2, 3])
    gateway.send("prices", [{"timestamp": f"2024-10-27T0{hour}:00", "value": n} for n, hour in hours])
    assert_array_equal(ahead(gateway, 5, origin), [0, 1, 2, 3, nan])


@pytest.mark.parametrize(
    ("payload", "retained", "word"),
    [
        (records({8 * 24 + 1: 1, 8 * 24 + 2: 1}), False, "future"),
        (records({-200 * 24: 1}), False, "late"),
        ([{"start": THURSDAY, "value": 1}, {"start": THURSDAY + HOUR, "value": 2}], False, "bad_time"),
        (records({0: "high"}), False, "not_a_number"),
        ([{"timestamp": THURSDAY, "price": 1}], False, "no_value"),
        ([], False, "no_value"),
        ("[1,", False, "malformed"),
        ("5", True, "retained"),
    ],
)
def test_a_message_that_cannot_be_used_is_counted_and_changes_nothing(payload, retained, word):
    gateway = with_signal()
    gateway.send("prices", records({0: 1, 1: 2}))
    gateway.send("prices", payload, retained)
    assert gateway.dropped("signal.price") == {word: 1}
    assert_array_equal(ahead(gateway, 3), [1, 2, nan])


def test_a_signal_survives_a_kill_at_once_and_the_hours_of_a_stop_are_stored(tmp_path):
    gateway = with_signal(tmp_path)
    gateway.send("prices", records({hour: hour for hour in range(8)}))
    gateway.now += 5 * HOUR
    gateway.restart()
    gateway.run(1)
    assert_array_equal(gateway.stored(THURSDAY, THURSDAY + 7 * HOUR)["signal.price"], [*range(6), nan])
    assert_array_equal(ahead(gateway, 3, THURSDAY + 6 * HOUR), [6, 7, nan])


def test_a_signal_that_is_read_another_way_starts_afresh(tmp_path):
    with_signal(tmp_path).send("prices", records({0: 1, 1: 2}))
    assert np.isnan(ahead(with_signal(tmp_path, ", scale = 1000"), 2)).all()


def test_a_message_about_the_past_replaces_the_history_and_is_a_correction(tmp_path):
    gateway, start = with_signal(tmp_path), THURSDAY - 2 * DAY
    gateway.store.backfill(Series(start, HOUR, {"signal.price": np.full(4, 5.0)}), gateway.site.grid)
    gateway.send("prices", records({-47: 7, -46: 5}))
    gateway.run(1)
    assert_array_equal(gateway.stored(start, start + 4 * HOUR)["signal.price"], [5, 7, 5, 5])
    assert gateway.store.corrections(start, THURSDAY, gateway.site.grid) == [
        (start + HOUR, "signal.price", 5)
    ]
    (problem,) = gateway.site.intake.feeds.problems()
    assert problem.subject == "signal.price"


def test_random_messages_and_restarts_leave_the_history_that_painting_each_over_the_last_gives(tmp_path):
    chance, gateway = random.Random(0), with_signal(tmp_path, days=0)
    painted = np.full(4 * 80, nan)  # by quarter hour
    for hour in range(40):
        quarters = sorted(chance.sample(range(4 * hour, 4 * hour + 40), chance.randint(2, 5)))
        values = [chance.randrange(100) for _ in quarters]
        for first, last, value in zip(
            quarters, [*quarters[1:], 2 * quarters[-1] - quarters[-2]], values, strict=True
        ):
            painted[first:last] = value
        gateway.send("prices", records({one / 4: value for one, value in zip(quarters, values, strict=True)}))
        gateway.run(1)
        if chance.random() < 0.2:
            gateway.restart()
    table = painted[:160].reshape(-1, 4)
    known = np.isfinite(table).sum(axis=1)
    expected = np.where(known >= 2, np.nansum(table, axis=1) / np.maximum(known, 1), nan)
    assert_allclose(gateway.stored(THURSDAY, THURSDAY + 40 * HOUR)["signal.price"], expected)


def test_a_signal_neither_stands_for_a_weather_feed_nor_hides_a_silent_one(tmp_path):
    alone = with_signal(tmp_path)
    alone.send("prices", records({0: 1, 24: 2}))
    assert alone.run(1)["reasons"] == []
    both = Gateway(tmp_path, INPUTS + FEED + 'signals.price = { topic = "prices" }', now=alone.now)
    assert both.run(1)["reasons"] == ["weather_forecast_stale"]
    both.send("sky", weather_rows(THURSDAY))
    assert both.run(1)["weather"] == "forecast"
    assert ahead(both, 1, THURSDAY + 3 * HOUR) == [1]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('signals = { topic = "p" }', "give each a name"),
        ('signals."a b" = { topic = "p" }', "cannot name a signal"),
        ("".join(f'signals.s{n} = {{ topic = "p{n}" }}\n' for n in range(5)), "at most 4 signals"),
        ('signals.a = { topic = "meter" }', "load and signal.a would read the same number"),
        ('signals.a = { sparkplug = "g/n", metric = "p" }', "nothing of the future"),
        ('signals.a = { topic = "p" }\nswitching = { topic = "p" }', "a topic of its own"),
    ],
)
def test_a_slip_in_the_config_is_named(text, words):
    with pytest.raises(ValidationError, match=words):
        site_settings(INPUTS + text)


def test_a_signal_that_the_model_reads_and_the_site_lacks_is_named_with_its_cure():
    card = toy_card().model_copy(update={"signals": ("price", "plan")})
    settings = site_settings(INPUTS + 'signals.plan = { topic = "a" }\nsignals.Price = { topic = "b" }')
    (problem,) = missing_signals(settings, card)
    assert problem.subject == "signal.price" and "or rename Price" in problem.cure
