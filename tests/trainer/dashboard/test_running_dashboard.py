"""`trainer dashboard` with Mosquitto, Chromium, Prometheus and a real agent."""

import json
import re
import subprocess
import time

import pytest

from edge_agent.times import DAY, HOUR, utc_text
from tests.support.agent_process import SITE, AgentProcess, write_config
from tests.support.broker import Mosquitto, wait_for
from tests.support.browser import chromium
from tests.support.places import ROOT
from tests.support.servers import dashboard, fetch, fetch_json, prometheus
from tests.support.site_messages import THERMAL, alert, forecast, status
from tests.support.toy_model import MONDAY, toy_load, toy_model_bytes
from trainer.dashboard.metrics import FAMILIES

pytestmark = [pytest.mark.mosquitto, pytest.mark.slow]

RULES = ROOT / "deploy" / "examples" / "prometheus-rules.yml"
MARKUP = "<img src=x onerror=\"document.title='run'\"><b>&amp;"


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


def report(sender, name, age=0, **changes):
    sender.publish(
        f"feedercast/{name}/forecast", forecast(issued_at=time.time() - age, **changes), retain=True
    )


def drawn(page, name):
    return page.evaluate(
        "name => document.getElementById('chart').data.find(one => one.name == name)?.y", name
    )


@pytest.mark.chromium
def test_in_a_browser_the_pages_follow_the_broker_and_its_text_stays_text(tmp_path, broker):
    (tmp_path / "model.onnx").write_bytes(toy_model_bytes(step_seconds=3600))
    heard, requests, errors = broker.client(), [], []

    def meter(*hours):
        for at in (MONDAY + hour * HOUR for hour in hours):
            heard.publish("meter", {"timestamp": at, "value": float(toy_load(at))})
        return heard.wait_for("feeder7/forecast", lambda one: one["start"] == utc_text(at))

    with AgentProcess(write_config(tmp_path, broker.url, f"{SITE}limit = 450")) as agent:
        meter(*range(51))
        report(heard, "late", age=2 * HOUR)
        report(heard, MARKUP, unit=MARKUP, quality=MARKUP, reasons=[MARKUP], model={"name": MARKUP})
        with dashboard(broker.url) as (url, server), chromium() as browser:
            page = browser.new_page(viewport={"width": 360, "height": 700}, timezone_id="Asia/Tokyo")
            page.set_default_timeout(90_000)
            page.on("request", lambda request: requests.append(request.url))
            page.on("pageerror", lambda error: errors.append(str(error)))

            def is_sound():
                fits = page.evaluate("document.documentElement.scrollWidth <= innerWidth")
                return fits and not page.locator("img").count() and page.title() != "run"

            page.goto(url)
            page.locator("tr", has_text="late").get_by_text("Forecast overdue").wait_for()
            assert is_sound()
            page.get_by_role("link", name=MARKUP).click()
            page.wait_for_selector("#chart[data-start]")
            assert (page.inner_text("h1"), is_sound()) == (MARKUP, True)
            assert "Mon, 1 Jul 2024, 21:00" in page.inner_text("#summary")  # with no zone, the browser's

            # The dashboard started after these, so they can only have come from the gateway's history.
            page.goto(f"{url}/sites/feeder7")
            page.wait_for_selector("#legend .yesterday")
            wait_for(lambda: None not in drawn(page, "measured"), "the past")
            assert (
                drawn(page, "measured")
                == toy_load(range(MONDAY + 2 * HOUR, MONDAY + 50 * HOUR, HOUR)).tolist()
            )
            yesterday = heard.wait_for(
                "feeder7/forecast", lambda one: one["start"] == utc_text(MONDAY + DAY + 2 * HOUR)
            )
            assert drawn(page, "yesterday") == yesterday["load"]

            page.evaluate("window.isSamePage = true")
            newest = meter(51)
            page.wait_for_selector(f"#chart[data-start='{MONDAY + 51 * HOUR}']")
            assert (drawn(page, "forecast"), drawn(page, "q95")) == (
                newest["load"],
                newest["quantiles"]["0.95"],
            )
            assert "Wed, 6 Mar 2024, 04:00" in page.inner_text("#summary")  # in Berlin
            assert is_sound()

            agent.stop()
            page.get_by_text("Gateway offline").wait_for()
            broker.stop()
            page.get_by_text("The broker is lost").wait_for()
            broker.start()
            page.get_by_text("The broker is lost").wait_for(state="detached")
            server.kill()
            page.get_by_text("The dashboard does not answer").wait_for()
            assert page.evaluate("window.isSamePage")
    assert (errors, [one for one in requests if not one.startswith(url)]) == ([], [])


def test_a_burst_of_retained_messages_that_overruns_the_brokers_queue_is_shown_whole(tmp_path):
    names, now = [f"site{number}" for number in range(50)], time.time()
    with Mosquitto(tmp_path, "max_queued_messages 20") as broker:
        sender = broker.client("none")
        sender.publish("feedercast/agents/gw/status", status(*names, issued_at=now), retain=True)
        for name in names:
            report(sender, name, padding="x" * 400_000)
            sender.publish(f"feedercast/{name}/thermal", THERMAL, retain=True)
        with dashboard(broker.url) as (url, _):
            wait_for(lambda: time.sleep(0.2) or " Live" in fetch(url), "all to be in", 60)
            assert fetch(f"{url}/metrics").count("feedercast_hot_spot_celsius{") == 50


def promtool(*arguments, text=None):
    result = subprocess.run(["promtool", *arguments], input=text, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.mark.databases
def test_prometheus_scrapes_the_metrics_and_its_rules_fire(tmp_path, broker):
    sender, odd = broker.client("none"), 'a"b\\c'
    for name in ("feeder7", odd):
        report(sender, name)
    sender.publish("feedercast/feeder7/alert", alert(start=time.time()), retain=True)
    sender.publish(
        "feedercast/agents/gw/status", status("feeder7", "gone", issued_at=time.time()), retain=True
    )
    with dashboard(broker.url) as (url, _), prometheus(tmp_path, url, RULES) as server:

        def query(expression, *labels):
            found = fetch_json(f"{server}/api/v1/query", query=expression)["data"]["result"]
            return {
                (*(one["metric"].get(label) for label in labels), float(one["value"][1])) for one in found
            }

        wait_for(lambda: time.sleep(0.3) or len(query("ALERTS", "alertname")) > 1, "the alerts", 90)
        assert query("feedercast_forecast_peak_load", "site", "unit") == {
            ("feeder7", "kW", 500),
            (odd, "kW", 500),
        }
        assert query("ALERTS", "alertname", "site", "alertstate") == {
            ("FeedercastOverloadExpected", "feeder7", "firing", 1),
            ("FeedercastForecastOverdue", "gone", "pending", 1),
        }
        promtool("check", "metrics", text=fetch(f"{url}/metrics"))


@pytest.mark.databases
def test_promtool_passes_the_rules_and_a_lost_broker_is_one_alert(tmp_path):
    promtool("check", "rules", RULES)
    assert set(re.findall(r"feedercast_(\w+)", RULES.read_text())) <= set(FAMILIES)
    series = {"broker_connected{instance='d'}": "0x20", "forecast_overdue{instance='d',site='a'}": "1x20"}
    case = {
        "input_series": [
            {"series": f"feedercast_{name}", "values": values} for name, values in series.items()
        ],
        "promql_expr_test": [
            {
                "expr": "count by (alertname) (ALERTS)",
                "eval_time": "15m",
                "exp_samples": [{"labels": "{alertname='FeedercastDashboardBlind'}", "value": 1}],
            }
        ],
    }
    (tmp_path / "test.yml").write_text(
        json.dumps({"rule_files": [str(RULES)], "tests": [{"interval": "1m", **case}]})
    )
    promtool("test", "rules", tmp_path / "test.yml")
