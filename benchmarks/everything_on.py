"""What a site costs with seven days, two signals, headroom and a transformer, beside a plain one.

python -m benchmarks.everything_on
"""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks import gateway
from benchmarks.memory import as_stored
from benchmarks.sites import benchmark_sites
from edge_agent.series import Series
from edge_agent.times import DAY, HOUR, WEEK
from trainer.replay.messages import ReplayTopics, replay_messages
from trainer.terminal import table

_FEATURES = """horizon = "7d"
risk = 0.05
signals.price = { topic = "site/price" }
signals.plan = { topic = "site/plan" }
transformer = { rating = "100 MVA", cooling = "ONAN" }
power_factor = 0.95
"""
_SETTLING_SECONDS = 6 * HOUR  # in which the agent forecasts past days, for its record of errors


def cost_of(series: Series, origin: int, has_features: bool) -> tuple[float, float, float]:
    """The CPU milliseconds of an interval, the megabytes that are published in a day, and the peak MiB."""
    card = benchmark_sites()["liander_307"].untrained_model().card
    signals = {f"signal.{name}": f"site/{name}" for name in ("price", "plan") if has_features}
    past, played = (
        series.between(*span) for span in ((origin - 8 * WEEK, origin), (origin, origin + 2 * DAY))
    )
    topics, ahead = ReplayTopics(gateway.site_topics("site") | signals), WEEK if has_features else 2 * DAY
    with tempfile.TemporaryDirectory() as scratch, gateway.mosquitto(Path(scratch)) as url:
        config = gateway.write_config(Path(scratch), url, "readings", {"site": card}, "MW")
        config.write_text(config.read_text() + (_FEATURES if has_features else ""))
        gateway.backfill(config, as_stored(past).with_columns(**{name: past[name] for name in signals}))
        gateway.store_past_forecasts(config, past)
        with (
            gateway.agent(config) as agent,
            gateway.Subscriber(url, "feedercast/site/+", len) as sizes,
            gateway.Subscriber(url, "feedercast/site/forecast") as forecasts,
        ):
            used = {}
            for step, (at, messages) in enumerate(
                replay_messages(played, topics, series.weather(), ahead, series)
            ):
                for topic, payload in messages:
                    forecasts.link.publish(topic, payload)
                forecasts.wait_for(step)
                for _ in range(10):
                    sizes.link.poll(0.001)
                used[at - origin] = np.array([gateway.cpu_seconds(agent), sum(sizes.heard)])
            assert all(forecast["quality"] != "fallback" for forecast in forecasts.heard)
            seconds, size = used[_SETTLING_SECONDS + DAY] - used[_SETTLING_SECONDS]
            return 1000 * seconds * series.step_seconds / DAY, size / 1e6, gateway.memory_of(agent).peak


def main() -> None:
    site = benchmark_sites()["liander_307"]
    walks = np.random.default_rng(0).normal(size=(2, len(site.series))).cumsum(axis=1).round(2)
    series = site.series.with_columns(**{"signal.price": walks[0], "signal.plan": walks[1]})
    plain, full = (np.array(cost_of(series, site.test_from, each)) for each in (False, True))
    rows = [
        (name, *(f"{figure:.1f}" for figure in figures))
        for name, figures in (("plain", plain), ("everything on", full), ("ratio", full / plain))
    ]
    print(gateway.machine(), table([("", "ms an interval", "MB a day", "peak MiB"), *rows]), sep="\n")


if __name__ == "__main__":
    main()
