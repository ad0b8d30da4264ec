"""Quality flags, and the JSON of Kepware and OPC UA."""

import json
from zoneinfo import ZoneInfo

import pytest
from pydantic import ValidationError

from edge_agent.ingest.decoder import Decoder
from edge_agent.ingest.sources import LoadSource
from edge_agent.payloads.payload import Message
from edge_agent.payloads.refusal import Refused

NOON, NOON_TEXT = 1772452800, "2026-03-02T12:00:00Z"
BAD, UNCERTAIN, GOOD_CLAMPED = 0x80310000, 0x40900000, 0x00300000


def readings(payload, **settings):
    source = LoadSource.model_validate({"topic": "t", "unit": "kW", **settings})
    content = payload if isinstance(payload, str) else json.dumps(payload)
    return Decoder("load", source, "kW", ZoneInfo("Europe/Berlin")).decode(
        Message("t", content.encode()), NOON
    )


def read(payload, **settings):
    """Each value, or the word under which it is dropped."""
    results = readings(payload, **settings)
    return [
        one.kind if isinstance(one, Refused) else one.why.kind if one.why else one.value for one in results
    ]


@pytest.mark.parametrize(
    "flag",
    [
        {"quality": "Bad"},
        {"Quality": "BAD_NOT_CONNECTED"},
        {"quality": "uncertain"},
        {"quality": "Comm failure"},
        {"q": False},
        {"q": {"validity": "questionable"}},
        {"valid": False},
        {"is_valid": False},
        {"q": {"Validity": "invalid", "Source": "process"}},
        {"quality": -2147483136},  # Ignition's
        {"status": "BadNoCommunication"},
        {"StatusCode": BAD},
        {"Status": {"Code": UNCERTAIN}},
    ],
    ids=str,
)
def test_a_value_that_its_sender_calls_bad_is_dropped_unasked(flag):
    assert read({"P": 2100, **flag}, value="P") == ["bad_quality"]
    assert read({"meter": {"P": 2100, **flag}}, value="meter.P") == ["bad_quality"]
    assert read({"meter": {"P": 2100}, **flag}, value="meter.P") == ["bad_quality"]
    assert read({"P": 2100, **flag}, value="P", quality=False) == [2100]


@pytest.mark.parametrize(
    "other",
    [{"quality": "Good"}, {"quality": 0}, {"q": 0}, {"q": 2.2e9}, {"status": "fault"}, {"status": False},
     {"Status": GOOD_CLAMPED}, {"Status": NOON}, {"next": {"quality": "Bad"}}, {"quality": None}],
    ids=str,
)  # fmt: skip
def test_what_may_mean_something_else_drops_nothing(other):
    assert read({"P": 2100, **other}, value="P") == [2100]


def test_a_named_flag_is_held_to_its_good_values():
    records = [{"value": value, "f": flag} for value, flag in enumerate([192, "192", 0, "Uncertain", "Good"])]
    assert read(records, quality="f", good=[192, "uncertain"]) == [0, 1, "bad_quality", 3, "bad_quality"]
    assert read([{"value": 1, "f": 0}, {"value": 2, "f": 4}], quality="f") == [1, "bad_quality"]


@pytest.mark.parametrize(
    ("field", "settings", "expected"),
    [
        (f"StatusCode={BAD}i", {}, "bad_quality"),
        (f"StatusCode={BAD}u", {}, "bad_quality"),
        ("valid=f", {}, "bad_quality"),
        ("valid=T", {}, 4),
        ("q=3i", {"quality": "fields.q"}, "bad_quality"),
        ('q="3"', {"quality": "fields.q"}, "bad_quality"),
        ("q=0", {"quality": "fields.q"}, 4),
        ("q=t", {"quality": "fields.q", "good": [True]}, 4),
        ("q=192.0", {"quality": "fields.q", "good": [192]}, 4),
        ("on=t", {"where": {"fields.on": True}}, 4),
        ("n=7", {"where": {"fields.n": "7"}}, 4),
    ],
    ids=str,
)
def test_a_flag_in_line_protocol_means_what_it_does_in_json(field, settings, expected):
    assert read(f"m p=4,{field}", format="influx", value="fields.p", **settings) == [expected]


def test_opc_uas_null_time_gives_way_to_the_next():
    field = {"Value": 4, "SourceTimestamp": "0001-01-01T00:00:00Z", "ServerTimestamp": NOON_TEXT}
    assert readings({"P": field}, format="opcua", metric="P")[0][:2] == (NOON, 4)


def test_telegrafs_opc_ua_status_is_heeded_as_a_field_or_a_tag():
    lines = (
        'opcua p=1,Quality="The operation succeeded. StatusGood (0x0)"\n'
        'opcua p=2,Quality="No data exists. StatusBadNoData (0x809B0000)"\nopcua,quality=bad p=3'
    )
    assert read(lines, format="influx", value="fields.p") == [1, "bad_quality", "bad_quality"]


@pytest.mark.parametrize(
    "settings",
    [
        {"format": "kepware", "metric": "a.P"},
        {"batch": "values", "value": "v", "time": "t", "where": {"id": "a.P"}},
    ],
)
def test_kepwares_tags_keep_their_own_time_and_quality(settings):
    tags = [("a.P", 4, True, 0), ("b.P", 9, True, 0), ("a.P", 0, False, 5)]
    values = [{"id": name, "v": v, "q": q, "t": 1000 * (NOON + late)} for name, v, q, late in tags]
    message = {"timestamp": 1000 * (NOON + 60), "values": values}
    assert read(message, **settings) == [4, "bad_quality"]
    assert [one.time for one in readings(message, **settings)] == [NOON, NOON + 5]


@pytest.mark.parametrize(
    ("field", "expected"),
    [
        (412.5, 412.5),
        ("412", 412),  # an Int64
        ({"Value": 412.5, "Status": {"Code": GOOD_CLAMPED}}, 412.5),
        ({"Value": {"Type": 11, "Body": 412.5}}, 412.5),
        ({"Type": 11, "Body": 412.5}, 412.5),
        ({"UaType": 11, "Value": 412.5}, 412.5),
        ({"Value": 412.5, "Status": BAD}, "bad_quality"),
        ({"Value": 412.5, "StatusCode": {"Symbol": "UncertainLastUsableValue"}}, "bad_quality"),
        ({"Status": {"Code": BAD}}, "bad_quality"),
        ({"Type": 19, "Body": BAD}, "bad_quality"),
        ({"Value": {"Type": 19, "Body": BAD}}, "bad_quality"),
        ({"UaType": 19, "Value": {"Code": BAD}}, "bad_quality"),
        ({"Code": BAD, "Symbol": "BadNoCommunication"}, "bad_quality"),
        ({"Value": {"Symbol": "BadNoCommunication"}}, "bad_quality"),
        ("NaN", "not_a_number"),
    ],
    ids=str,
)
def test_an_opc_ua_field_reads_the_same_under_any_headers(field, expected):
    data_set = {"DataSetWriterId": 1, "Payload": {"P": field, "Q": 7}}
    for message in (
        {"MessageType": "ua-data", "Messages": [data_set]},
        {"MessageType": "ua-data", "Messages": data_set},
        {"MessageType": "ua-data", "Messages": [{"P": field}]},
        [data_set],
        data_set,
        {"P": field},
    ):
        assert read(message, format="opcua", metric="P") == [expected], message


def test_an_opc_ua_messages_status_and_time_hold_for_its_fields():
    message = {"Timestamp": NOON_TEXT, "Status": BAD, "Payload": {"P": {"Value": 1}}}
    assert read(message, format="opcua", metric="P") == ["bad_quality"]
    assert readings(message, format="opcua", metric="P")[0].time == NOON
    assert read({"Messages": [message]}, batch="Messages", value="Payload.P.Value") == ["bad_quality"]


def test_opc_ua_messages_without_the_field_are_no_fault():
    others = [{"DataSetWriterId": 1, "MessageType": "ua-keepalive"}, {"Payload": {"Q": 3}}]
    assert read({"Messages": others}, format="opcua", metric="P") == []
    assert read({"MessageType": "ua-metadata", "MetaData": {"P": 1}}, format="opcua", metric="P") == []


@pytest.mark.parametrize("form", ["kepware", "opcua"])
def test_the_dialects_have_the_limits_of_json(form):
    many = {"values": [{}] * 20_001} if form == "kepware" else dict.fromkeys(map(str, range(20_001)), 1)
    results = [read(payload, format=form, metric="P") for payload in ("412.5", "[" * 20 + "]" * 20, many)]
    assert results == [["malformed"], ["too_deep"], ["too_large"]]


@pytest.mark.parametrize(
    ("settings", "cure"),
    [
        ({"topic": "t", "format": "kepware"}, 'metric = "Channel1'),
        ({"topic": "t", "metric": "P"}, "Else use value"),
        ({"topic": "t", "good": [192]}, "good needs the path"),
        ({"topic": "t", "format": "sparkplug", "metric": "P"}, "GROUP/NODE/DEVICE"),
        ({"sparkplug": "G/N"}, 'metric = "Power/Total"'),
        ({"sparkplug": "G/N", "metric": "P", "topic": "t"}, "takes no topic"),
        ({"sparkplug": "spBv1.0/G/DDATA/N/D", "metric": "P"}, "no message type"),
        ({"sparkplug": "G/+", "metric": "P"}, "Leave out"),
    ],
)
def test_keys_that_do_not_go_together_are_refused_with_the_cure(settings, cure):
    with pytest.raises(ValidationError, match=cure):
        LoadSource.model_validate({"unit": "kW", **settings})
