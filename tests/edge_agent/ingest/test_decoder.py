import json
import math
from datetime import datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_agent.ingest.decoder import Decoder, Reading
from edge_agent.ingest.sources import LoadSource, sensor_source
from edge_agent.payloads.limits import LARGEST_PAYLOAD_BYTES, MAX_RECORDS
from edge_agent.payloads.payload import Message
from edge_agent.payloads.refusal import Refused
from edge_agent.quantities import WEATHER

BERLIN = ZoneInfo("Europe/Berlin")
INSTANTS = st.integers(315_532_800, 7_258_118_399)  # 1980 to 2200
NUMBERS = st.floats(-1e12, 1e12)
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
    lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(["value", "timestamp", "x"]), inner),
    max_leaves=8,
)


def decode(payload, near=None, quantity="load", **settings):
    """Readings, and the word for each refusal."""
    kind = LoadSource if quantity == "load" else sensor_source(WEATHER[quantity])
    decoder = Decoder(quantity, kind.model_validate({"topic": "t", "unit": "kW", **settings}), "kW", BERLIN)
    content = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
    return [
        one.kind if isinstance(one, Refused) else one for one in decoder.decode(Message("t", content), near)
    ]


@given(NUMBERS, st.sampled_from(["{}", '"{}"', '{{"value": {}}}', '{{"value": " {} "}}', "\ufeff{}\r\n\0"]))
def test_a_number_reads_the_same_however_it_is_wrapped(number, wrapping):
    assert decode(wrapping.format(repr(number)).encode()) == [Reading(None, number)]


@given(INSTANTS, st.sampled_from([1, 10**3, 10**6, 10**9]), st.sampled_from([int, str]))
def test_an_epoch_time_is_the_same_instant_in_any_unit(instant, per_second, form):
    [reading] = decode({"value": 1, "timestamp": form(instant * per_second)})
    assert reading.time == pytest.approx(instant, abs=1e-5, rel=0)


@given(INSTANTS, st.integers(-48, 56), st.sampled_from("T "))
def test_an_iso_time_is_the_same_instant_at_any_offset(instant, quarter_hours, separator):
    text = datetime.fromtimestamp(instant, timezone(timedelta(minutes=15 * quarter_hours))).isoformat(
        separator
    )
    assert decode({"value": 1, "timestamp": text}) == [Reading(instant, 1)]


@given(st.integers(1729983600, 1730001600), st.integers(-300, 900))
def test_a_time_with_no_zone_is_placed_through_the_repeated_hour_by_its_arrival(instant, delay):
    text = datetime.fromtimestamp(instant, BERLIN).replace(tzinfo=None).isoformat()  # the night of 2024-10-27
    assert decode({"value": 1, "timestamp": text}, near=instant + delay) == [Reading(instant, 1)]


@given(st.text('ab ,="é', min_size=1), NUMBERS, INSTANTS)
def test_line_protocol_keeps_a_tag_with_any_escapes_apart_from_the_others(tag, number, instant):
    escaped = "".join(f"\\{char}" if char in " ,=" else char for char in tag)
    lines = (
        f'm,id=x{escaped} p=7 {instant}\nm,id={escaped} note="a, b=\\"c\\"",p={number!r} {instant}000000000'
    )
    [reading] = decode(lines.encode(), format="influx", value="fields.p", where={"tags.id": tag})
    assert (round(reading.time), reading.value) == (instant, number)


@given(JSON | st.binary())
def test_any_payload_gives_refusals_or_usable_readings(payload):
    for reading in (one for one in decode(payload) if isinstance(one, Reading)):
        assert math.isnan(reading.value) or abs(reading.value) < 1e15
        assert reading.time is None or 315_532_800 <= reading.time < 7_258_118_400


@pytest.mark.parametrize(
    "text", ["NaN", "Infinity", "-Infinity", "true", '"1_0"', '"٤١٢"', '"1,5"', '"0x10"', "1e999", '"4 kW"']
)
def test_what_only_looks_like_a_number_is_refused(text):
    assert decode(text.encode()) == decode(b'{"value": %s}' % text.encode()) == ["not_a_number"]


@pytest.mark.parametrize("payload", [b"", b"unavailable", b"Unknown", b"null", b'{"value": null}'])
def test_a_sender_can_say_that_it_has_no_reading(payload):
    [reading] = decode(payload)
    assert math.isnan(reading.value)


@pytest.mark.parametrize(
    "stamp", ["1970-01-01T00:00:41", 41, -1, "2026-03-02", "14:05", True, None, [], 1e30]
)
def test_an_unusable_time_is_refused_and_not_replaced_by_the_arrival(stamp):
    assert decode({"value": 1, "timestamp": stamp}) == ["bad_time"]


def test_a_named_time_must_be_there_and_time_false_ignores_the_senders():
    assert decode({"value": 1}, time="ts") == ["bad_time"]
    assert decode({"value": 1, "timestamp": 41}, time=False) == [Reading(None, 1)]


@pytest.mark.parametrize(
    ("payload", "word"),
    [
        pytest.param(b" " * LARGEST_PAYLOAD_BYTES + b"1", "too_large", id="bytes"),
        pytest.param(b"[" + b'"x",' * MAX_RECORDS + b"1]", "too_large", id="records"),
        pytest.param(b"[" * 100_000, "too_deep", id="brackets"),
        (b'{"a":' * 17 + b"1" + b"}" * 17, "too_deep"),
        (b'{"a":' * 16 + b"1" + b"}" * 16, "no_value"),
        pytest.param(b'{"value": ' + b"9" * 5000 + b"}", "malformed", id="digits"),
        (b'{"value": 41', "malformed"),
        (b'{"value": 41}{"value": 42}', "malformed"),
        (b"\xff\xfe4\x001\x00", "malformed"),
    ],
)
def test_a_payload_that_is_broken_or_over_a_limit_is_refused_once(payload, word):
    assert decode(payload) == [word]


def test_telegrafs_largest_default_batch_of_wide_metrics_is_within_the_limits():
    fields = {f"register_number_{n}": 1234.567 for n in range(30)}
    metrics = [{"name": "modbus", "fields": fields, "timestamp": 1772460300 + n} for n in range(1000)]
    readings = decode({"metrics": metrics}, batch="metrics", value="fields.register_number_7")
    assert readings == [Reading(1772460300 + n, 1234.567) for n in range(1000)]


def test_one_bad_record_costs_a_batch_only_itself():
    assert decode([{"value": 1}, {"value": "x"}, {"value": 3}]) == [
        Reading(None, 1),
        "not_a_number",
        Reading(None, 3),
    ]


@pytest.mark.parametrize(("unit", "scale", "expected"), [("W", 1.0, 2), ("MW", 1.0, 2e6), ("W", -40.0, -80)])
def test_load_is_scaled_and_turned_into_the_models_unit(unit, scale, expected):
    assert decode(2000, unit=unit, scale=scale) == [Reading(None, pytest.approx(expected))]


def test_a_thermometers_scale_comes_before_its_unit_and_its_error_codes_are_refused():
    assert decode(680, quantity="temperature", unit="F", scale=0.1) == [Reading(None, pytest.approx(20))]
    for code in (85, -127):
        assert decode(code, quantity="temperature", unit="C") == ["implausible"]
