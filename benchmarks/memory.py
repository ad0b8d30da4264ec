"""The running agent's resident memory. docs/background/performance.md has the method.

python -m benchmarks.memory sites [--counts 1,100] [--pretrained] [--agent PROGRAM]
python -m benchmarks.memory year [--agent PROGRAM]
"""

import argparse
import tempfile
from collections.abc import Iterator, Mapping
from itertools import pairwise
from pathlib import Path

import numpy as np
import onnx
from onnx import numpy_helper

from benchmarks import gateway
from benchmarks.accuracy_trials import fitted_file
from benchmarks.default_model import default_model
from benchmarks.sites import benchmark_sites
from edge_agent.forecast.card import Card
from edge_agent.forecast.onnx_parts import SITE_WEIGHT_PREFIX
from edge_agent.mqtt.broker import BrokerSettings
from edge_agent.mqtt.outbox import MAX_IN_FLIGHT
from edge_agent.series import Series
from edge_agent.times import DAY, WEEK
from trainer.remote.publishing import publish_models
from trainer.remote.signing import read_signing_key, write_key_pair
from trainer.replay.messages import ReplayTopics, replay_messages
from trainer.replay.player import replay

STEPS = 5  # the first counts as the start, and the others make an hour, with its one weather forecast
UPDATES = 10


def distinct_copies(path: Path, folder: Path, count: int) -> dict[str, Path]:
    """Each of the site's own weights is nudged, so the files differ as those of real sites do."""
    random, copies = np.random.default_rng(0), {}
    for number in range(count):
        model = onnx.load(path)
        for tensor in model.graph.initializer:
            if tensor.name.startswith(SITE_WEIGHT_PREFIX):
                values = numpy_helper.to_array(tensor)
                nudged = values * random.normal(1, 1e-5, values.shape).astype(np.float32)
                tensor.CopyFrom(numpy_helper.from_array(nudged, tensor.name))
        copies[f"site{number}"] = folder / f"site{number}.onnx"
        onnx.save(model, copies[f"site{number}"])
    assert len({copy.read_bytes() for copy in copies.values()}) == count
    return copies


def as_stored(series: Series) -> Series:
    """What a site with a meter, a thermometer and a weather feed has kept of these weeks."""
    said = {f"{name}_forecast": values for name, values in series.weather().columns.items()}
    measured = {name: series[name] for name in ("load", "temperature")}
    return Series(series.start, series.step_seconds, measured | said)


def play_to_all(url: str, names: list[str], played: Series, weather_forecast: Series) -> Iterator[None]:
    """Pauses each time that all sites' forecasts are out."""
    plays = [
        replay_messages(played, ReplayTopics(gateway.site_topics(name)), weather_forecast) for name in names
    ]
    with gateway.Subscriber(url, "feedercast/+/forecast") as subscriber:
        for step, instants in enumerate(zip(*plays, strict=True)):
            for _, messages in instants:
                for topic, payload in messages:
                    subscriber.link.publish(topic, payload)
                while subscriber.link.unacknowledged > MAX_IN_FLIGHT:  # or its outbox would overflow
                    subscriber.link.poll(0.05)
            subscriber.wait_for(step * len(names))
            if step:
                yield
    assert all(forecast["quality"] != "fallback" for forecast in subscriber.heard), "a network did not run"


def sites(counts: list[int], pretrained: bool, program: str) -> None:
    site, path = default_model()
    origin = site.test_from
    past = as_stored(site.series.between(origin - 8 * WEEK, origin))
    played = site.series.between(origin, origin + STEPS * past.step_seconds)
    print("The pretrained network." if pretrained else f"Files of {path.stat().st_size / 1000:.0f} kB.")
    print(
        "| sites | resident | peak | private | CPU to the first forecasts | CPU for a site's interval |",
        "|---" * 6 + "|",
        sep="\n",
    )
    for count in counts:
        with tempfile.TemporaryDirectory() as scratch, gateway.mosquitto(Path(scratch)) as url:
            models: Mapping[str, Path | Card] = (
                {f"site{number}": site.untrained_model().card for number in range(count)}
                if pretrained
                else distinct_copies(path, Path(scratch), count)
            )
            config = gateway.write_config(Path(scratch), url, "readings", models, site.site.unit)
            gateway.backfill(config, past)
            gateway.store_past_forecasts(config, past)
            with gateway.agent(config, [program]) as agent:
                rounds = play_to_all(url, list(models), played, site.series.weather())
                start, *later = (gateway.cpu_seconds(agent) for _ in rounds)
                each = (later[-1] - start) / (count * len(later))
                memory = " | ".join(f"{size:.0f} MiB" for size in gateway.memory_of(agent))
                print(f"| {count} | {memory} | {start:.1f} s | {1000 * each:.1f} ms |", flush=True)


def year(program: str) -> None:
    """One process forecasts every half hour of 2014, with a new weather forecast every hour."""
    site = benchmark_sites()["victoria"]
    series, topics = site.series, ReplayTopics(gateway.site_topics("site"))
    days = np.linspace(0, 364, UPDATES + 2).astype(int).tolist()
    print("| day | updates | resident | peak | private | open files |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch, gateway.mosquitto(Path(scratch)) as url:
        folder, broker = Path(scratch), BrokerSettings.at(url)
        models = list(distinct_copies(fitted_file(site), folder, UPDATES + 1).values())
        write_key_pair(folder / "a.key", folder / "a.pub")
        config = gateway.write_config(
            folder, url, "readings", {"site": models[0]}, "MW", 'trusted_keys = ["a.pub"]'
        )
        gateway.backfill(config, series.between(site.test_from - 8 * WEEK, site.test_from))
        with gateway.agent(config, [program]) as agent:
            for updates, (first, end) in enumerate(pairwise(days)):
                if updates:
                    answers = publish_models(
                        {"site": models[updates]}, broker, read_signing_key(folder / "a.key")
                    )
                    assert answers["site"].outcome == "accepted", answers
                played = series.between(site.test_from + first * DAY, site.test_from + end * DAY)
                assert replay(played, broker, topics, weather_forecast=series.weather(), site="site").answered
                memory = " | ".join(f"{size:.1f} MiB" for size in gateway.memory_of(agent))
                print(f"| {end} | {updates} | {memory} | {agent.num_fds()} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trial", choices=("sites", "year"))
    parser.add_argument("--counts", default="1,100")
    parser.add_argument("--pretrained", action="store_true", help="sites with no model of their own")
    parser.add_argument("--agent", default=gateway.EDGE_AGENT[0], help="such as one that install.sh made")
    arguments = parser.parse_args()
    print(gateway.machine())
    if arguments.trial == "year":
        year(arguments.agent)
    else:
        sites([int(count) for count in arguments.counts.split(",")], arguments.pretrained, arguments.agent)


if __name__ == "__main__":
    main()
