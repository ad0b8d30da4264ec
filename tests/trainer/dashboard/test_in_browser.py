"""The pages in Chromium, by touch and by keyboard, through outages, and in the live demo."""

import os
import re
import subprocess
import sys
import threading
import time

import psutil
import pytest
from waitress.server import create_server

from edge_agent.times import HOUR
from tests.support.agent_process import AgentProcess, write_config
from tests.support.broker import Mosquitto, wait_for
from tests.support.browser import chromium
from tests.support.places import ROOT
from tests.support.servers import dashboard, fetch
from tests.support.site_messages import NOW, alert_of, forecast, interval, status, watching
from tests.support.viewer import Viewer

pytestmark = [pytest.mark.chromium, pytest.mark.slow]

PHONE = {"viewport": {"width": 390, "height": 800}, "has_touch": True, "is_mobile": True}
SHIFTS = """window.shift = 0;
new PerformanceObserver((list) => list.getEntries().forEach((one) => (window.shift += one.value)))
  .observe({ type: "layout-shift", buffered: true })"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def open_page(browser):
    errors = []

    def open_page(url, **options):
        page = browser.new_page(**options)
        page.set_default_timeout(120_000)
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.add_init_script(SHIFTS)
        page.goto(url)
        return page

    yield open_page
    for context in browser.contexts:
        context.close()
    assert errors == []


@pytest.fixture(scope="module")
def url():
    """Of a dashboard with a calm site, and one that is over one limit and expected to pass another."""
    viewer = Viewer()
    for name in ("calm", "high-street"):
        viewer.tell(f"{name}/interval", interval(NOW - HOUR, 460))
        viewer.tell(f"{name}/forecast", forecast())
    limits = {"import_": watching(450, 500, now=460), "emergency": watching(480, 500, now=460)}
    viewer.tell("high-street/alert", alert_of(**limits))
    viewer.tell("agents/gw/status", status("calm", "high-street", timezone="Europe/Berlin"))
    server = create_server(viewer.client.application, host="127.0.0.1", port=0)
    threading.Thread(target=server.run, daemon=True).start()
    return f"http://127.0.0.1:{server.effective_port}"


def test_a_tap_gives_the_intervals_figures_and_nothing_moves(open_page, url):
    page = open_page(f"{url}/sites/high-street", **PHONE)
    page.wait_for_selector("#chart[data-start]")
    before = page.locator("#plot").bounding_box()
    # Where Plotly has drawn the middle of the peak's hour.
    x = page.evaluate(
        "at => (({_offset, l2p}) => _offset + l2p(at))(chart._fullLayout.xaxis)", NOW + 5.5 * HOUR
    )
    page.tap("#plot", position={"x": x, "y": 100})
    legend = " ".join(page.inner_text("#legend").split())
    assert "Mon 19:00 Measured Forecast 500 80 % band 484 to 516" in legend
    assert page.locator("#plot").bounding_box() == before
    assert page.evaluate("window.shift") < 0.01


def test_with_large_text_on_a_phone_every_badge_is_in_view(open_page, url):
    page = open_page(url, **PHONE)
    page.add_style_tag(content="html { font-size: 200% }")
    edges = page.locator(".badge").evaluate_all("all => all.map(one => one.getBoundingClientRect().right)")
    assert (len(edges), max(edges) <= 390, page.evaluate("document.documentElement.scrollWidth")) == (
        3,
        True,
        390,
    )


def test_the_keyboard_alone_finds_a_site_reads_its_chart_and_returns_to_the_same_list(open_page, url):
    def tab_to(selector):
        for _ in range(20):
            page.keyboard.press("Tab")
            if page.locator(f"{selector}:focus").count():
                return
        pytest.fail(f"Tab never reaches {selector}")

    page = open_page(f"{url}/?show=limit")
    tab_to("input")
    page.keyboard.type("high street")
    page.wait_for_selector("tbody a[href*='high+street']")
    tab_to("tbody a")
    page.keyboard.press("Enter")
    page.wait_for_selector("#chart[data-start]")
    tab_to("#plot")
    page.keyboard.press("ArrowLeft")
    assert "Mon 13:00 Measured 460" in " ".join(page.get_attribute("#plot", "aria-valuetext").split())
    tab_to(".back")
    page.keyboard.press("Enter")
    page.wait_for_url("**/?show=limit&search=high+street")
    assert page.input_value("input[type=search]") == "high street"


@pytest.mark.mosquitto
def test_overlapping_outages_of_broker_and_agent_in_both_orders(open_page, tmp_path):
    def shows(badge, agent_up):
        page.locator("tbody").get_by_text(badge).wait_for()
        assert re.findall(r"agent_up\{.*\} (\d)", fetch(f"{url}/metrics")) == agent_up

    def broker_returns():
        broker.start()
        page.get_by_text("The broker is lost").wait_for(state="detached")

    with Mosquitto(tmp_path) as broker, dashboard(broker.url) as (url, _):
        config, page = write_config(tmp_path, broker.url), open_page(url)
        with AgentProcess(config):
            shows("No forecast", ["1"])
            broker.stop()
            shows("Gateway unknown", [])
        broker_returns()  # it has forgotten the agent, which stopped unseen
        shows("Gateway unknown", [])

        with AgentProcess(config):
            page.get_by_text("Gateway unknown").wait_for(state="detached")
        shows("Gateway offline", ["0"])
        broker.stop()
        with AgentProcess(config, ready="feeder7"):
            shows("Gateway unknown", [])
            broker_returns()
            page.get_by_text("Gateway unknown").wait_for(state="detached")
            shows("No forecast", ["1"])


@pytest.fixture
def installed(tmp_path):
    """The folder into which the project's wheel has been installed."""
    pytest.importorskip("hatchling")
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True
    )
    pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--no-compile"]
    subprocess.run([*pip, "--target", tmp_path / "installed", *tmp_path.glob("*.whl")], check=True)
    return tmp_path / "installed"


def test_the_installed_live_demo_shows_its_invented_sites_and_takes_its_agent_with_it(open_page, installed):
    command = [installed / "bin/trainer", "demo", "--live", "--listen", "127.0.0.1:0", "--keep", "demo"]
    environment = {**os.environ, "PYTHONPATH": str(installed), "FEEDERCAST_BROKER_URL": "not for the demo"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment, cwd=installed) as demo:
        try:
            url = re.search(r"http://[\d.:]+", demo.stdout.readline())[0]
            children = psutil.Process(demo.pid).children()
            wait_for(
                lambda: time.sleep(0.5) or fetch(f"{url}/metrics").count("_next_load{") == 7,
                "seven sites",
                120,
            )
            pages = {name: fetch(f"{url}/sites/{name}") for name in ("solar-park", "bus-depot", "harbour")}
            page = open_page(f"{url}/sites/solar-park")
            page.wait_for_selector("#chart[data-start]")
            assert "are invented" in page.inner_text("main")
        finally:
            demo.terminate()
    assert (demo.returncode, len(children), children[0].is_running()) == (0, 1, False)
    assert "Export limit" in pages["solar-park"] and "relief as CSV" in pages["solar-park"]
    assert "It can carry" in pages["harbour"]
    assert "is known until" in pages["bus-depot"]
