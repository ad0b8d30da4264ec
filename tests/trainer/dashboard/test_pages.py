import json
import re
import socket

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_agent.forecast.reasons import Reason
from edge_agent.times import DAY, HOUR, utc_text
from tests.support.site_messages import (
    NOW,
    THERMAL,
    alert,
    beside_forecast,
    forecast,
    interval,
    later_day,
    status,
)
from tests.support.trainer_cli import refusal
from tests.support.viewer import Viewer, chart, rows, text_of
from trainer.dashboard.wording import REASONS

SWITCHING = [
    {"from": utc_text(NOW), "until": utc_text(NOW + HOUR), "change": -25.0},
    {"from": utc_text(NOW + HOUR), "until": None, "change": None, "site": "c"},
]


def test_the_sites_that_need_attention_come_first(viewer):
    for name in "abcdefg":
        viewer.tell(f"{name}/forecast", forecast(quality={"b": "degraded", "c": "fallback"}.get(name, "ok")))
    viewer.tell("d/forecast", forecast(NOW - 2 * HOUR))
    viewer.tell("d/alert", alert(over=True, start=NOW - 2 * HOUR))
    viewer.tell("e/alert", alert())
    viewer.tell("f/alert", alert(over=True))
    viewer.tell("g/alert", alert(start=NOW - DAY))  # left over from a limit that was removed
    viewer.tell("agents/gw/status", {"state": "offline", "sites": {"h": {}}})
    assert rows(viewer.page()) == [
        ("f", "Over limit now"),
        ("e", "Overload expected"),
        ("d", "Forecast overdue"),
        ("h", "Gateway offline", "No forecast"),
        ("c", "Fallback"),
        ("b", "Degraded"),
        ("a", "OK"),
        ("g", "OK"),
    ]
    assert [name for name, *_ in rows(viewer.page(show="silent"))] == ["d", "h"]


def test_a_thousand_sites_come_in_pages_and_can_be_searched(viewer):
    for number in range(1000):
        viewer.tell(f"site{number:03}/forecast", forecast(quality="fallback" if number == 777 else "ok"))
    first = rows(viewer.page())
    assert (len(first), first[0], rows(viewer.page(page=99))[-1]) == (
        100,
        ("site777", "Fallback"),
        ("site999", "OK"),
    )
    assert len(rows(viewer.page(search="SITE12"))) == 10


@pytest.mark.parametrize(
    "message",
    [forecast(), forecast(valid_until=None), forecast(issued_at=NOW + DAY)],
    ids=["by valid_until", "from version 0.1.0", "from a gateway whose clock is ahead"],
)
def test_a_forecast_turns_overdue_with_no_message(viewer, message):
    viewer.tell("a/forecast", message)
    viewer.now += HOUR + 119
    assert rows(viewer.page()) == [("a", "OK")]
    viewer.now += 302
    assert rows(viewer.page()) == [("a", "Forecast overdue")]
    assert "overdue by 5 min" in viewer.page("/sites/a")
    assert 'feedercast_forecast_overdue{site="a"} 1.0' in viewer.page("/metrics")
    assert "feedercast_forecast_peak_load{" not in viewer.page("/metrics")


def test_a_sites_page_holds_yesterdays_forecast_against_what_came(viewer):
    for hours in range(-60, 1):
        viewer.tell("a/interval", interval(NOW + (hours - 1) * HOUR, None if hours == -18 else 380))
        viewer.tell("a/forecast", forecast(NOW + hours * HOUR, level=424 + hours))
    viewer.tell("a/alert", alert())
    page = viewer.page("/sites/a")
    lines = chart(page)["lines"]
    assert (lines["yesterday"]["start"], lines["yesterday"]["values"][0]) == (NOW - DAY, 400)
    assert lines["measured"]["values"] == [380] * 29 + [None] + [380] * 18
    assert re.search(r"off by <strong>20.0 .*? or 5.3 %", page)  # its peak fell in the gap
    assert chart(page)["episodes"] == [[NOW + 5 * HOUR, NOW + 6 * HOUR]]
    assert len(viewer.fleet.sites["a"].earlier) == 25


def test_a_measured_overload_is_not_shown_with_the_headroom_of_a_forecast_that_doubts_it(viewer):
    told = alert(over=True)
    told["import"] |= {"limit": 530, "now": {"load": 795, "over": True}, "headroom": 30, "episodes": []}
    viewer.tell("a/forecast", forecast())
    viewer.tell("a/alert", told)
    page = text_of(viewer.page("/sites/a"))
    assert ("Over the limit now by 265 kW" in page, "Headroom" in page) == (True, False)
    assert "150 %" in text_of(viewer.page())


def test_the_figures_are_those_of_the_nearest_limit_and_of_the_season_to_come(viewer):
    block = {"level": "none", "limit": 1000, "headroom": 125, "chance": 0.01}
    block["next_limit"] = {"at": utc_text(NOW + 2 * HOUR), "limit": 625}
    export = {"level": "expected", "limit": 0, "headroom": -20, "chance": 0.9}
    viewer.tell("a/forecast", forecast())
    viewer.tell("a/alert", alert() | {"import": block, "export": export})
    assert "Forecast over by 20.0 kW Chance of overload, 24 h 90 %" in text_of(viewer.page("/sites/a"))
    assert "80 %" in text_of(viewer.page())


def test_declared_switching_a_refused_list_and_a_sums_missing_feeder_are_told(viewer):
    viewer.tell("a/forecast", forecast(switching=SWITCHING))
    viewer.tell("agents/gw/status", status("a", switching={"problem": "entry 2: odd."}, waiting_for=["b"]))
    assert rows(viewer.page()) == [("a", "Switching refused")]
    page = text_of(viewer.page("/sites/a"))
    for words in ("has 25.0 kW less", "c: From", "unknown size", "entry 2: odd.", "a forecast from b."):
        assert words in page


def test_a_sums_past_is_that_of_its_feeders_and_a_gap_in_one_is_a_gap(viewer):
    for name, loads in (("a", [1, 2, 3]), ("b", [10, None, 30])):
        for hours, load in enumerate(loads, -3):
            viewer.tell(f"{name}/interval", interval(NOW + hours * HOUR, load))
    viewer.tell("total/forecast", forecast(sum=["a", "b"]))
    assert chart(viewer.page("/sites/total"))["lines"]["measured"]["values"][-3:] == [11, None, 33]


def test_a_status_in_parts_names_the_sites_and_a_will_without_them_still_counts(viewer):
    viewer.tell("agents/gw/status/1", status("a", error="its model is broken"))
    viewer.tell("agents/gw/status", status("a"))
    assert "its model is broken" in viewer.page("/sites/a")
    viewer.tell("agents/gw/status", {"state": "offline", "sites": {}})
    assert "Gateway offline" in rows(viewer.page())[0]


def test_every_reason_is_told_in_plain_words_and_so_is_an_unknown_one(viewer):
    assert set(Reason) <= set(REASONS)
    viewer.tell("a/forecast", forecast(quality="degraded", reasons=["meter_stuck", "solar_flare"]))
    assert all(text in viewer.page("/sites/a") for text in ("The meter seems stuck", "Solar flare."))


@pytest.mark.parametrize("viewer", [{"most_sites": 10}], indirect=True)
def test_the_broker_cannot_make_it_grow_without_bound(viewer):
    viewer.tell("real/forecast", forecast(unit="k" * 9999, reasons=["x"] * 999))
    for number in range(50):
        viewer.tell(f"junk{number}/interval", interval(NOW, 1))
        viewer.tell(f"agents/junk{number}/status", status(f"more{number}"))
    viewer.tell("real/forecast", forecast(load=[1] * 9999, quantiles={}))
    viewer.tell(f"{'x' * 999}/forecast", forecast())
    kept = viewer.fleet.sites["real"].forecast
    assert (len(kept.unit), len(kept.reasons), len(kept.load)) == (64, 12, 24)
    assert len(viewer.fleet.sites) <= 10 >= len(viewer.fleet.agents)
    assert "Sites may be missing" in viewer.page()


def test_a_site_whose_topics_are_cleared_goes(viewer):
    viewer.tell("a/forecast", forecast())
    viewer.tell("a/forecast", b"")
    assert rows(viewer.page()) == []
    assert viewer.client.get("/sites/a").status_code == 404


WHOLE = {
    "a/forecast": forecast(
        switching=SWITCHING, signals={"price": {"until": utc_text(NOW)}}, generation={"solar": [5] * 24}
    ),
    "a/schedule": forecast(NOW + DAY // 2, headroom={"risk": 0.1, "import": [-5] * 24}),
    "a/alert": alert() | {"export": alert()["import"] | {"days": [later_day(2, "possible", 0.2, 590)]}},
    "a/headroom": beside_forecast(risk=0.1, export=[-5] * 24),
    "a/thermal": THERMAL,
    "a/interval": interval(NOW - HOUR, 5),
    "a/accuracy": {
        "leads": {"24h": {"count": 9, "nmae": 2, "coverage": {"0.8": 0.8}}},
        "window_days": 28,
        "months": [{"month": "2024-07", "nmae": 3}],
    },
    "agents/gw/status": status(
        "a", timezone="UTC", inputs={"load": {"doubt": "odd"}}, switching={"problem": "odd"}
    ),
}
ODD = [
    None,
    0,
    -1,
    1e-300,
    1e300,
    2**70,
    "",
    "<i>",
    "9999-12-31T23:59:59-23:00",
    "0001-01-01T00:00Z",
    [],
    [0],
    {},
]


@pytest.mark.slow
@given(st.just(Viewer()), st.data())
def test_no_value_in_any_field_breaks_a_page_or_becomes_markup(viewer, data):
    viewer.fleet.sites.clear()
    for place, whole in WHOLE.items():
        holder = message = json.loads(json.dumps(whole))
        key = data.draw(st.sampled_from(sorted(holder)))
        while isinstance(holder[key], dict) and data.draw(st.booleans()):
            holder, key = holder[key], data.draw(st.sampled_from(sorted(holder[key])))
        holder[key] = data.draw(st.sampled_from(ODD))
        viewer.tell(place, whole)
        viewer.tell(place, message)
    assert "<i>" not in viewer.page() + viewer.page("/sites/a") + viewer.page("/accuracy")
    assert viewer.client.get("/relief/a.csv").status_code in (200, 404)
    assert "feedercast_site_info" in viewer.page("/metrics")


def test_it_changes_nothing_and_answers_to_no_other_name(viewer):
    assert {viewer.client.open("/", method=verb).status_code for verb in ("POST", "PUT", "DELETE")} == {405}
    assert viewer.client.get("/", headers={"Host": "other.example:8050"}).status_code == 400
    assert viewer.client.get("/", headers={"Host": "[::1]:8050"}).status_code == 200


def test_an_address_that_cannot_be_used_is_refused_with_the_cure():
    command = ("dashboard", "--broker", "mqtt://127.0.0.1:1", "--listen")
    assert "Write HOST:PORT" in refusal(*command, "localhost")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "Give another address" in refusal(*command, taken.getsockname()[1])
