"""`pretrained` as a recipe: it fits nothing."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

import onnx

from edge_agent.forecast.card import FORMAT_KEY, LONGEST_WINDOW_SECONDS, DailyTarget, ahead_seconds
from edge_agent.forecast.old_formats import old_shapes
from edge_agent.forecast.pretrained import SHIPPED_NETWORK, WEATHER_READ
from trainer.history.history import History
from trainer.networks.graph import trace_graph
from trainer.networks.pretrained.hourly import PretrainedWeights
from trainer.networks.pretrained.network import days_for, forward
from trainer.networks.pretrained.weights_file import weights_at
from trainer.networks.recipe import FitSettings, Option, Trained

_DAYS = days_for(48)


def shared_graph(weights: PretrainedWeights) -> onnx.ModelProto:
    """A graph for any step: the lengths of its inputs are left open."""
    graph = trace_graph(partial(forward, weights, _DAYS), old_shapes(2, "window", "window_and_ahead"))
    onnx.helper.set_model_props(graph, {FORMAT_KEY: "2"})
    return graph


def unfitted(step_seconds: int, settings: FitSettings) -> Trained:
    """With the shipped weights, its graph is the agent's own, so that the two agree to the last digit."""
    weights = weights_at(settings.pretrained)
    return Trained(
        network=partial(forward, weights, _DAYS),
        window_steps=LONGEST_WINDOW_SECONDS // step_seconds,
        ahead_steps=ahead_seconds(48) // step_seconds,
        weather=WEATHER_READ,
        optional_weather=WEATHER_READ[1:],
        format_version=2,
        knows_site=False,
        graph=shared_graph(weights) if settings.pretrained else onnx.load(SHIPPED_NETWORK),
    )


@dataclass(frozen=True)
class Pretrained:
    source: str = "feedercast"
    summary: str = "fits nothing: it reads the site from its last eight weeks, or its first day"
    options: Mapping[str, Option] = field(default_factory=dict)
    needs: tuple[str, ...] = ()
    least_days: int = 0
    daily: DailyTarget | None = None

    def fit(self, history: History, job: FitSettings) -> Trained:
        return unfitted(history.step_seconds, job)


PRETRAINED = Pretrained()
