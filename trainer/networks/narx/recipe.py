"""`narx` as a recipe: the order in which its parts are fitted."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import jax
import numpy as np
import onnx

from edge_agent.forecast.card import FORMAT_VERSION, LONGEST_WINDOW_SECONDS, DailyTarget, ahead_seconds
from edge_agent.forecast.graph_format import input_shapes
from edge_agent.series import Floats
from trainer.history.history import History
from trainer.networks.graph import trace_graph, with_site_weights
from trainer.networks.narx.calibration import (
    band_factors,
    best_share,
    history_weight,
    trust_by_day,
    usual_misfit,
)
from trainer.networks.narx.input_models import fit_input_models
from trainer.networks.narx.layout import QUANTITIES, scales_for
from trainer.networks.narx.members import fit_members, member_samples
from trainer.networks.narx.network import NarxShape, SiteWeights, forward
from trainer.networks.narx.plan import plan_for
from trainer.networks.narx.samples import draw_spans, driver_columns, hours_of
from trainer.networks.pretrained.hourly import PretrainedWeights
from trainer.networks.pretrained.network import WEATHER_READ, days_for
from trainer.networks.pretrained.recipe import unfitted
from trainer.networks.pretrained.weights_file import weights_at, weights_content
from trainer.networks.recipe import FitSettings, Option, Trained

MIN_DAYS_TO_FIT = 14
_TRACED: dict[tuple[object, ...], onnx.ModelProto] = {}  # a megabyte for each step and horizon


@dataclass(frozen=True)
class Narx:
    source: str = "feedercast"
    summary: str = "the default: the pretrained network, corrected in closed loop by the site's own history"
    options: Mapping[str, Option] = field(default_factory=dict)
    needs: tuple[str, ...] = ()
    least_days: int = 0
    daily: DailyTarget | None = None

    def fit(self, history: History, job: FitSettings[Trained]) -> Trained:
        if history.days_of_readings < MIN_DAYS_TO_FIT - 0.5:  # a clock change takes an hour from two weeks
            note = (
                f"Under {MIN_DAYS_TO_FIT} days add nothing to the pretrained network, so the file holds "
                "that alone. Export again when the site has some months of history."
            )
            return replace(unfitted(history.step_seconds, job, history.signals), notes=(note,))
        pretrained = weights_at(job.pretrained)
        shape = NarxShape(days_for(job.horizon_hours), tuple(driver_columns(history)))
        weights, curve = fit_weights(history, pretrained, shape, job)
        # A sensor that comes later is of use to the pretrained network, though the history had none.
        weather = tuple(
            dict.fromkeys((*WEATHER_READ, *(name for name in QUANTITIES if name in history.weather_means)))
        )
        window = LONGEST_WINDOW_SECONDS // history.step_seconds
        ahead = ahead_seconds(job.horizon_hours) // history.step_seconds
        return Trained(
            network=partial(forward, pretrained, weights, shape),
            graph=graph_of(pretrained, weights, shape, window, ahead),
            window_steps=window,
            ahead_steps=ahead,
            weather=weather,
            optional_weather=weather[1:],
            curve={"training nMAE, %": tuple((100 * curve).tolist())},
            state=weights,
            format_version=FORMAT_VERSION,
            signals=history.signals,
        )


def graph_of(
    pretrained: PretrainedWeights, weights: SiteWeights, shape: NarxShape, window: int, ahead: int
) -> onnx.ModelProto:
    """Tracing takes as long as fitting a year, and fits of one shape differ only in the site's weights."""
    arrays = jax.tree.leaves(weights)
    key = hashlib.sha256(weights_content(pretrained)).digest(), shape, window, ahead, *map(np.shape, arrays)
    if key not in _TRACED:
        shapes = input_shapes(window, window + ahead, dict.fromkeys((*QUANTITIES, *WEATHER_READ)))
        _TRACED[key] = trace_graph(partial(forward, pretrained, weights, shape), shapes)
    return with_site_weights(_TRACED[key], arrays)


def fit_weights(
    history: History, pretrained: PretrainedWeights, shape: NarxShape, job: FitSettings[Trained]
) -> tuple[SiteWeights, Floats]:
    random, days = np.random.default_rng(job.seed), shape.days
    plan = plan_for(history.days_of_readings, job.effort)
    position = np.array((*history.site.position, 1) if history.site.position else (0, 0, 0), dtype=np.float32)
    job.progress(0.0)
    hours = hours_of(history)
    scales = scales_for(hours.inputs, history.days_of_readings)
    models = fit_input_models(hours, position, scales, days, plan, random)
    job.progress(0.2)
    samples = member_samples(
        shape, pretrained, models, draw_spans(hours, position, shape, plan.spans, random)
    )
    job.progress(0.6)
    ensemble = fit_members(samples, plan, random, lambda share: job.progress(0.6 + 0.3 * share))
    share = best_share(samples, ensemble.departures)
    trust = trust_by_day(hours, share)
    misses = samples.wanted - min(share, trust.mean()) * ensemble.departures
    factors = band_factors(samples, misses, history_weight(hours), days)
    return SiteWeights(models, ensemble.weights, trust, usual_misfit(samples), factors), ensemble.curve


NARX = Narx()
