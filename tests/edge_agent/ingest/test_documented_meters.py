"""Every recipe in docs/reference/meters.md, run from the page itself."""

import re
from datetime import datetime

import pytest

from tests.support.gateway import Gateway
from tests.support.places import ROOT
from tests.support.toy_model import toy_model

PAGE = (ROOT / "docs/reference/meters.md").read_text("utf-8")
RECIPES = re.findall(
    r"^#+ ([^\n]*)\n(?:(?!^#).)*?```toml\n(.*?)```\n\n```text\n(.*?)```\n\n(Gives [^\n]*)", PAGE, re.S | re.M
)


def at(clock):
    return int(datetime.fromisoformat(f"2026-03-02T{clock}Z").timestamp())


@pytest.fixture(scope="module")
def model():
    return toy_model(step_seconds=300, window_days=1)


def test_no_recipe_on_the_page_is_passed_over():
    assert len(RECIPES) == PAGE.count("```toml") > 10


@pytest.mark.slow
@pytest.mark.parametrize(("title", "settings", "traffic", "claim"), RECIPES, ids=[one[0] for one in RECIPES])
def test_each_recipe_gives_what_the_page_says(model, title, settings, traffic, claim):
    gateway = Gateway(None, settings, model, now=at(traffic[:8]))
    for line in traffic.splitlines():
        clock, topic, retained, payload = re.fullmatch(r"(\S+)  (\S+) *(\(retained\) )?(.*)", line).groups()
        gateway.wait_until(at(clock))
        gateway.send(topic, payload.replace("\\n", "\n"), bool(retained))
    gateway.wait_until(at("14:11:30"))

    given = gateway.last("interval")
    assert given["start"] == "2026-03-02T14:05:00Z"
    if feed := gateway.site.intake.feeds.weather:
        weather_forecast = feed.outlook_at(at("14:05:00")).between(at("14:05:00"), at("14:10:00"))
        given["temperature_forecast"] = weather_forecast["temperature"].item()
    stored = gateway.site.history.before(at("14:10:00"), 300)
    given |= {name: stored[name].item() for name in stored.columns if name.startswith("signal.")}
    expected = {name: float(value) for name, value in re.findall(r"`([\w.]+) = ([\d.]+)`", claim)}
    assert expected
    assert {name: given[name] for name in expected} == pytest.approx(expected, abs=5e-5)
