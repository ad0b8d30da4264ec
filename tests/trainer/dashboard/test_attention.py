"""The order of the list, and that no figure or state is shown unless it is known now."""

import re

import pytest

from edge_agent.times import DAY, HOUR, utc_text
from tests.support.site_messages import NOW, THERMAL, alert_of, forecast, interval, peaking, status, watching
from tests.support.viewer import chart, rows


def tell_overload(viewer, name, limit, peak, hour=5, now=400, **others):
    viewer.tell(f"{name}/forecast", peaking(peak, hour))
    viewer.tell(f"{name}/alert", alert_of(import_=watching(limit, peak, hour, now), **others))


def test_overloads_are_ordered_by_how_bad_and_how_soon_and_say_when_and_how_likely(viewer):
    tell_overload(viewer, "a-just-over", 560, 571, now=571)
    tell_overload(viewer, "b-far-over", 450, 571, now=571)
    tell_overload(viewer, "c-little-and-late", 500, 502, hour=9)
    tell_overload(viewer, "d-much-and-late", 500, 538, hour=20)
    tell_overload(viewer, "e-much-and-soon", 500, 538, hour=0)
    assert [name[0] for name, *_ in rows(viewer.page())] == list("baedc")
    assert "Over limit now 121 kW over now" in viewer.text()
    assert "2.00 kW over from Mon 21:00 UTC · 90 % likely" in viewer.text()


def test_a_site_far_over_now_comes_before_one_just_over_that_will_be_a_little_worse_tomorrow(viewer):
    tell_overload(viewer, "a-worse-tomorrow", 500, 560, hour=20, now=501)
    tell_overload(viewer, "b-far-over-now", 500, 550, hour=0, now=550)
    assert [name[0] for name, *_ in rows(viewer.page())] == list("ba")


def test_the_chance_of_a_second_limit_is_not_taken_for_the_size_of_an_overload(viewer):
    tell_overload(
        viewer, "a-little", 500, 510, emergency=watching(520, 510, chance=0.4) | {"level": "possible"}
    )
    tell_overload(viewer, "b-much", 500, 600)
    assert [name for name, *_ in rows(viewer.page())] == ["b-much", "a-little"]


def test_overheating_is_ordered_among_overloads_by_the_load_beyond_what_can_be_carried(viewer):
    tell_overload(viewer, "b-tenth-over", 500, 550)
    for name, peak in (("a-just-too-hot", 660), ("c-far-too-hot", 900)):  # each can carry 650
        viewer.tell(f"{name}/forecast", peaking(peak))
        viewer.tell(f"{name}/thermal", THERMAL)
        viewer.tell(f"{name}/alert", alert_of(thermal={"level": "expected", "at": utc_text(NOW + 5 * HOUR)}))
    assert [name[0] for name, *_ in rows(viewer.page())] == list("cba")


def test_an_expected_emergency_shows_beside_an_overload_now_with_its_chance_and_the_load_to_shed(viewer):
    tell_overload(viewer, "a", 400, 626, now=570)
    tell_overload(viewer, "b", 500, 626, now=570, emergency=watching(600, 626, now=570, chance=0.87))
    assert rows(viewer.page())[0] == ("b", "Over limit now", "Emergency expected")
    assert "Emergency 26.0 kW over from Mon 17:00 UTC · 87 % likely" in viewer.text()
    assert "To shed for emergency 26.0 kW Chance of emergency 87 %" in viewer.text("/sites/b")


@pytest.mark.parametrize("others", [{}, {"import_": watching(500, 132, now=132)}])
def test_an_export_overload_has_the_exports_figures(viewer, others):
    viewer.tell("a/forecast", peaking(-403, level=132))
    viewer.tell("a/alert", alert_of(export=watching(350, 403, now=132), **others))
    assert rows(viewer.page()) == [("a", "Export overload expected")]
    assert "Export 53.0 kW over from Mon 17:00 UTC · 90 % likely" in viewer.text()
    assert "132 kW 403 kW export, Mon 17:00 UTC 115 %" in viewer.text()
    assert 'class="bar bad"' in viewer.page()
    assert "Peak export, Mon 17:00 UTC 403 kW" in viewer.text("/sites/a")


def test_an_emergency_limit_alone_gives_a_loading(viewer):
    viewer.tell("a/forecast", peaking(480))
    viewer.tell("a/alert", alert_of(emergency=watching(600, 480)))
    assert "80 %" in viewer.text()


def test_the_limit_that_is_named_is_the_one_in_force_at_the_peak(viewer):
    viewer.tell("a/forecast", peaking(626))
    season = {"limit": 700, "next_limit": {"at": utc_text(NOW + 2 * HOUR), "limit": 600}}
    viewer.tell("a/alert", alert_of(import_=watching(600, 626) | season))
    assert "Limit, 600 kW : the forecast passes it. It changes from 700 to 600 kW" in viewer.text("/sites/a")


def test_an_old_reading_has_its_age_and_is_not_the_load(viewer):
    viewer.tell("a/interval", interval(NOW - 4 * HOUR, 333))
    viewer.tell("a/forecast", forecast())
    assert "Last reading, 3 h ago 333 kW" in viewer.text("/sites/a")
    assert "333" not in viewer.text() + viewer.text("/metrics")
    assert "none for 3 h" in viewer.text()


def test_the_reading_of_a_stuck_meter_is_called_suspect(viewer):
    viewer.tell("a/interval", interval(NOW - HOUR, 333))
    viewer.tell("a/forecast", forecast(quality="fallback", reasons=["meter_stuck"]))
    assert "333 kW suspect" in viewer.text()
    assert "Last reading, which is suspect 333 kW" in viewer.text("/sites/a")


def test_the_load_that_an_alert_holds_is_shown_before_any_interval_has_come(viewer):
    tell_overload(viewer, "a", 450, 500, now=471)
    assert "471 kW" in viewer.text()
    assert 'feedercast_load{site="a",unit="kW"} 471.0' in viewer.page("/metrics")


def test_a_site_that_never_had_a_reading_has_no_figures(viewer):
    viewer.tell("a/forecast", peaking(0, level=0) | {"quality": "fallback", "reasons": ["short_history"]})
    viewer.tell("a/alert", alert_of(import_=watching(100, 0, now=0, chance=0)))
    assert rows(viewer.page()) == [("a", "No readings yet")]
    assert not re.search(r"\d (kW|%)", viewer.text() + viewer.text("/sites/a"))
    assert not re.search(r"_(load|ratio)\{", viewer.page("/metrics"))


def test_the_accuracy_sentence_says_what_it_rests_on_and_scores_no_faulty_meter(viewer):
    viewer.tell("a/forecast", forecast(NOW - DAY))
    viewer.tell("a/interval", interval(NOW - DAY, 380))
    viewer.tell("a/forecast", forecast())
    assert "In the 60 min of it that were measured, the forecast of Sun 12:00 UTC" in viewer.text("/sites/a")
    viewer.tell("a/forecast", forecast(quality="fallback", reasons=["meter_stuck"]))
    viewer.tell("a/forecast", forecast())
    assert ("not scored" in viewer.text("/sites/a"), "off by" in viewer.text("/sites/a")) == (True, False)


@pytest.mark.parametrize("search", ["high street", "Street high", "highstreet", "high_street"])
def test_a_search_overlooks_what_parts_the_words(viewer, search):
    for name in ("high-street", "harbour"):
        viewer.tell(f"{name}/forecast", forecast())
    assert rows(viewer.page(search=search)) == [("high-street", "OK")]


def test_no_site_is_called_ok_while_its_alert_may_be_yet_to_come(viewer):
    viewer.tell("a/forecast", forecast(), retained=True)
    viewer.fleet.is_filling = True
    assert (rows(viewer.page()), "Still loading" in viewer.text()) == ([("a", "Loading")], True)


def test_a_large_sum_is_shown_with_its_lists_cut(viewer):
    switching = [
        {"from": utc_text(NOW), "until": utc_text(NOW + HOUR), "change": 1.5, "site": "f" * 60}
    ] * 2000
    viewer.tell("total/forecast", forecast(sum=[f"f{number}" for number in range(201)], switching=switching))
    assert (rows(viewer.page()), viewer.fleet.unreadable) == ([("total", "OK")], 0)
    assert "Only the first 12" in viewer.text("/sites/total")
    assert "measured" not in chart(viewer.page("/sites/total"))["lines"]


def test_a_forecast_that_cannot_be_read_does_not_leave_the_one_before_as_current(viewer):
    viewer.tell("a/forecast", forecast())
    viewer.tell("a/forecast", forecast(load="many"))
    assert (rows(viewer.page()), "500" in viewer.text()) == ([("a", "Message unreadable")], False)
    assert 'feedercast_forecast_overdue{site="a"} 1.0' in viewer.page("/metrics")
    viewer.tell("a/forecast", forecast())
    assert rows(viewer.page()) == [("a", "OK")]


def test_a_problem_of_the_gateway_is_told_at_each_of_its_sites(viewer):
    problem = {"subject": "disk", "since": utc_text(NOW), "cause": "It is full.", "cure": "Free some space."}
    viewer.tell("a/forecast", forecast())
    viewer.tell("agents/gw/status", status("a") | {"problems": [problem]})
    assert rows(viewer.page()) == [("a", "Gateway problem")]
    assert "It is full. Free some space." in viewer.text("/sites/a")


WILL = {"state": "offline", "sites": {"a": {}}}


@pytest.mark.parametrize(
    ("before", "retained", "at_once", "later"),
    [
        (None, None, "unknown", "silent"),  # the agent stopped meanwhile, and the broker forgot it
        (None, status("a"), "unknown", "silent"),  # the same, with persistence
        (WILL, WILL, "unknown", "offline"),  # the broker sent the will as it stopped
        (WILL, status("a", issued_at=NOW + 5), "online", "silent"),  # the agent came back first
    ],
)
def test_after_an_outage_a_gateways_state_is_unknown_until_it_is_confirmed(
    viewer, before, retained, at_once, later
):
    viewer.tell("agents/gw/status", status("a"))
    if before:
        viewer.tell("agents/gw/status", before)
    viewer.fleet.note_link(False, "lost", NOW)
    assert (viewer.fleet.presence("gw", NOW + DAY), "agent_up{" in viewer.page("/metrics")) == (
        "unknown",
        False,
    )
    viewer.fleet.note_link(True, None, NOW + 10)
    if retained:
        viewer.tell("agents/gw/status", retained, retained=True)
    assert [viewer.fleet.presence("gw", NOW + wait) for wait in (20, 700)] == [at_once, later]


def test_a_gateway_that_never_lost_the_broker_is_confirmed_by_its_next_forecast(viewer):
    viewer.tell("agents/gw/status", status("a"))
    for connected in (False, True):
        viewer.fleet.note_link(connected, None, NOW)
    viewer.tell("a/forecast", forecast(), retained=True)
    assert rows(viewer.page()) == [("a", "Gateway unknown")]
    viewer.tell("a/forecast", forecast())
    assert rows(viewer.page()) == [("a", "OK")]
