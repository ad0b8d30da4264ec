"""Packing a trained network and its card into one file, and checking that file."""

from datetime import UTC, datetime
from typing import Any

import numpy as np
import onnx

from edge_agent import __version__
from edge_agent.forecast.card import CARD_KEY, FORMAT_KEY, FORMAT_VERSION, Card
from edge_agent.forecast.forecaster import forecast_inputs
from edge_agent.forecast.model_file import Model
from edge_agent.forecast.sensors.habits import habits_for
from edge_agent.public_holidays import FIRST_YEAR_TO_LIST, last_year_to_list
from edge_agent.series import Series
from edge_agent.times import DAY
from trainer.history.history import History
from trainer.networks.recipe import ExportError, Trained, diverged
from trainer.site import site_days

_CHECKED_ORIGINS = 6
_TOLERANCE = 1e-3  # of the training range
_RUNAWAY = 3  # training ranges outside that range


def make_card(history: History, trained: Trained, **facts: Any) -> Card:
    """`facts` are the card's fields that neither the history nor the network knows."""
    series, site = history.series, history.site
    start, end = (datetime.fromtimestamp(instant, UTC) for instant in (series.start, series.end))
    first_year = start.year - 1 if trained.knows_site else min(start.year - 1, FIRST_YEAR_TO_LIST)
    days = site_days(site, first_year, last_year_to_list(end.year))
    learnt = {
        "trained_from": start,
        "trained_until": end,
        "habits": history.habits,
        "typical_week": _shortened(history.typical_week),
        "typical_band": _shortened(history.typical_band),
    }
    lacking = tuple(name for name in trained.weather if name not in history.weather_means)
    return Card(
        trainer_version=__version__,
        site=site,
        holidays=days.days_off,
        worked_days=days.worked_days,
        holidays_until=days.until if site.holiday_region else None,
        step_seconds=series.step_seconds,
        grid_offset_seconds=series.start % series.step_seconds,
        window_steps=trained.window_steps,
        ahead_steps=trained.ahead_steps,
        weather={name: history.weather_means.get(name, 0.0) * trained.knows_site for name in trained.weather},
        optional_weather=tuple(dict.fromkeys((*lacking, *trained.optional_weather))),
        signals=trained.signals,
        training_curve={name: _shortened(losses) for name, losses in trained.curve.items()},
        **(learnt if trained.knows_site else {}),
        **facts,
    )


def _shortened(values: Any) -> Any:
    return tuple(float(f"{value:.6g}") for value in values if np.isfinite(value))


def pack(graph: onnx.ModelProto, card: Card) -> bytes:
    graph.producer_name, graph.producer_version = "feedercast", __version__
    # The lowest format that will do, so that agents which are not yet upgraded can run what they are able to.
    names = {given.name for given in graph.graph.input}
    version = 1 if "weather" in names else FORMAT_VERSION
    onnx.helper.set_model_props(graph, {FORMAT_KEY: str(version), CARD_KEY: card.model_dump_json()})
    return graph.SerializeToString(deterministic=True)


def check_file(model: Model, trained: Trained, series: Series) -> float:
    """Run the file beside the trained network, with and without weather.

    Returns their largest difference, as a share of the training range.
    """
    name, habits = model.card.name, habits_for(model.card, series["load"])
    spread = max(habits.high - habits.low, 0.1 * habits.size) or 1.0
    load_alone = Series(series.start, series.step_seconds, {"load": series["load"]})
    first = min(series.start + model.card.window_steps * series.step_seconds, series.end - 2 * DAY)
    batch = []
    for instant in np.linspace(first, series.end - DAY, _CHECKED_ORIGINS).astype(np.int64).tolist():
        if model.card.daily:
            instant = model.calendar.midnight(model.calendar.day_of(instant))
        for past, outlook in ((series, series), (series, None), (load_alone, None)):
            windows = forecast_inputs(model, past, series.next_on_grid(instant), outlook).windows
            if np.isfinite(windows["load"]).sum() >= model.card.day_steps:  # or the fallback would stand in
                batch.append(windows)
    worst = 0.0
    for given in model.arrays(batch) if batch else ():
        expected = trained.predict(given)
        for output, values in model.network.run(given).items():
            if not (np.abs(values - values.clip(habits.low, habits.high)) < _RUNAWAY * spread).all():
                raise diverged(name)
            worst = float(np.max(np.abs(values - expected[output]) / spread, initial=worst))
    if not worst <= _TOLERANCE:
        raise ExportError(
            f"the ONNX file differs from the trained {name} by {worst:.2%} of the load's range, so nothing "
            "was written. Try another --seed; if it happens again, report it as a fault in feedercast."
        )
    return worst
