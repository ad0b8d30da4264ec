"""How long a value holds, for senders other than Sparkplug nodes. The step is a quarter of an hour."""

import json
from math import nan

import pytest
from numpy.testing import assert_allclose

from edge_agent.payloads.payload import Message
from edge_agent.payloads.refusal import Refusal, Refused
from edge_agent.times import HOUR, utc_text
from tests.support.gateway import THURSDAY
from tests.support.metering import STEP, Metering


def site(more):
    return Metering(f'load = {{ topic = "meter", unit = "kW", {more} }}')


def publish(metering, at, content, retained=False):
    metering.wait_until(at)
    payload = content if isinstance(content, bytes) else json.dumps(content).encode()
    metering.intake.receive(Message("meter", payload, retained), THURSDAY + at)


@pytest.mark.parametrize(
    "doubt",
    [
        b'{"value": 6',
        {"value": "error"},
        {"value": 600, "timestamp": 41},
        {"value": 600, "timestamp": THURSDAY + 9 * HOUR},
        {"value": 0, "timestamp": THURSDAY, "quality": "bad"},
        {"value": None, "timestamp": THURSDAY - 60},
    ],
    ids=[
        "malformed",
        "no number",
        "unset clock",
        "future",
        "bad with its old stamp",
        "null with an older one",
    ],
)
def test_a_change_that_cannot_be_used_ends_the_hold_when_it_arrives(doubt):
    metering = site('max_age = "6h"')
    metering.send((0, 400))
    publish(metering, 2 * STEP, doubt)
    assert_allclose(metering.stored(0, 4 * STEP), [400, 400, nan, nan])


def test_a_message_over_the_rate_limit_ends_the_hold():
    metering = site('max_age = "6h"')
    metering.send((0, 400))
    metering.wait_until(STEP)
    metering.intake.refuse(Message("meter", b"600"), Refused(Refusal.TOO_FAST, "a flood"))
    assert_allclose(metering.stored(0, 2 * STEP), [400, nan])


def test_a_message_about_something_else_ends_no_hold():
    metering = site('max_age = "6h"')
    metering.send((0, 400))
    publish(metering, 60, {"voltage": 231})
    assert_allclose(metering.stored(0, 2 * STEP), 400)


@pytest.mark.parametrize(("retained", "expected"), [(b"400", 400), (b"600", nan)])
def test_a_retained_value_that_differs_shows_that_a_change_was_missed(retained, expected):
    metering = site('max_age = "6h"')
    publish(metering, 0, b"400")
    publish(metering, STEP, retained, retained=True)
    assert_allclose(metering.stored(0, 2 * STEP), [400, expected])


def test_a_sender_whose_clock_is_ahead_has_no_value_after_it_says_so():
    metering = site('max_age = "6h"')
    metering.wait_until(STEP - 100)
    metering.send((STEP + 100, 400))
    publish(metering, STEP - 90, b"unavailable")
    assert_allclose(metering.stored(STEP, 3 * STEP), nan)


def test_of_two_changes_with_one_stamp_the_later_holds():
    metering = site('max_age = "6h"')
    for value in (104, 600, 600):
        metering.send((0, value))
    assert_allclose(metering.stored(0, 2 * STEP), 600)


def test_a_hold_that_has_ended_stays_ended_when_late_readings_come():
    metering = site('max_age = "6h"')
    metering.send((0, 400))
    metering.wait_until(STEP)
    metering.intake.end_holds(THURSDAY + STEP)
    metering.wait_until(3 * STEP)
    metering.send((3 * STEP, 500))
    metering.wait_until(5 * STEP)
    metering.send((-STEP, 300), (4 * STEP, 600))
    assert_allclose(metering.stored(-STEP, 5 * STEP), [300, 400, nan, nan, 500, 600])


@pytest.mark.parametrize(
    ("kind", "stamp", "expected"),
    [
        ("ua-keyframe", "Timestamp", 0),
        ("ua-keyframe", None, 0),
        ("ua-deltaframe", "ServerTimestamp", 0),
        ("ua-deltaframe", "Timestamp", nan),
    ],
)
def test_an_opc_ua_key_frame_or_server_time_renews_a_value_that_has_not_changed(kind, stamp, expected):
    metering = site('format = "opcua", metric = "P"')
    for at in range(0, 3 * STEP, 60):
        now = {stamp: utc_text(THURSDAY + at)}
        field = {"Value": 0, "SourceTimestamp": utc_text(THURSDAY)} | (
            now if stamp == "ServerTimestamp" else {}
        )
        publish(
            metering,
            at,
            {"MessageType": kind, "Payload": {"P": field}} | (now if stamp == "Timestamp" else {}),
        )
    assert_allclose(metering.stored(0, 3 * STEP), [0, expected, expected])


def test_a_kepware_tag_that_turns_bad_and_keeps_its_stamp_holds_until_that_message():
    metering = site('format = "kepware", metric = "P", max_age = "6h"')
    for at, quality in ((0, True), (2 * STEP, False)):
        tag = {"id": "P", "v": 400, "q": quality, "t": 1000 * THURSDAY}
        publish(metering, at, {"timestamp": 1000 * (THURSDAY + at), "values": [tag]})
    assert_allclose(metering.stored(0, 4 * STEP), [400, 400, nan, nan])
    assert metering.counters.refused == {"bad_quality": 1}
