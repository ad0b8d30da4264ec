"""`pretrained` as a recipe: it fits nothing."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

import onnx

from edge_agent.forecast.card import (
    FORMAT_KEY,
    FORMAT_VERSION,
    LONGEST_WINDOW_SECONDS,
    DailyTarget,
    ahead_seconds,
)
from edge_agent.forecast.graph_format import input_shapes
from edge_agent.forecast.pretrained import SHIPPED_NETWORK
from trainer.history.history import History
from trainer.networks.graph import trace_graph
from trainer.networks.pretrained.hourly import PretrainedWeights
from trainer.networks.pretrained.network import WEATHER_READ, forward
from trainer.networks.pretrained.weights_file import weights_at
from trainer.networks.recipe import FitSettings, Option, Trained


def shared_graph(weights: PretrainedWeights) -> onnx.ModelProto:
    """A graph for any step and horizon: the lengths of its inputs are left open."""
    graph = trace_graph(partial(forward, weights), input_shapes("window", "window_and_ahead", WEATHER_READ))
    onnx.helper.set_model_props(graph, {FORMAT_KEY: str(FORMAT_VERSION)})
    return graph


def unfitted(step_seconds: int, settings: FitSettings, signals: tuple[str, ...] = ()) -> Trained:
    """With the shipped weights, its graph is the agent's own, so that the two agree to the last digit."""
    weights = weights_at(settings.pretrained)
    return Trained(
        network=partial(forward, weights),
        window_steps=LONGEST_WINDOW_SECONDS // step_seconds,
        ahead_steps=ahead_seconds(settings.horizon_hours) // step_seconds,
        weather=WEATHER_READ,
        optional_weather=WEATHER_READ[1:],
        format_version=FORMAT_VERSION,
        signals=signals,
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
        return unfitted(history.step_seconds, job, history.signals)


PRETRAINED = Pretrained()
