"""Bands for a 24-hour model that has none of its own, from its errors on days that it has not seen.

A few weeks of errors cannot say how large they will be in another season. So they set a band's width
only in proportion to signs of a hard day, which the graph reads afresh at each forecast.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.ndimage import gaussian_filter1d

from edge_agent.forecast.calendar import CalendarColumn
from edge_agent.forecast.card import QUANTILES
from edge_agent.forecast.model_file import Model
from edge_agent.forecast.old_formats import WEATHER_COLUMNS, Windows
from edge_agent.forecast.reasons import quality_of
from edge_agent.series import Floats
from edge_agent.times import WEEK
from trainer.evaluation.backtest import PROTOCOL_EVERY_SECONDS, WeatherMode, run_backtest
from trainer.history.history import History
from trainer.networks.backend import Array, Backend
from trainer.networks.numpy_backend import NUMPY
from trainer.networks.recipe import Trained

_HOURS = 24
# Of a band's width, in the order of `_signs`. Chosen on the training periods of four benchmark sites.
_SIGN_SHARES = np.array([0.45, 0.4, 0.15])
# Standard deviations of the smoothing, in hours. A few weeks give each hour too few errors of its own.
_SIGN_SMOOTHING, _HOUR_SMOOTHING, _LEAD_SMOOTHING = 3.0, 1.5, 1.0
# A real weather feed lies about this share of the way from the error with true weather to that with none.
_FEED_SHORTFALL = 0.2
_MIN_SHARE_OF_RANGE = 1e-3  # smaller signs and errors count as this, so that idle weeks divide by no zero
_MIN_ORIGINS = 10  # two days' worth
_ORIGINS_A_WEEK = WEEK / PROTOCOL_EVERY_SECONDS
_HELD = (QUANTILES[2] - QUANTILES[1], QUANTILES[3] - QUANTILES[0])


@dataclass(frozen=True)
class ErrorBands:
    """Half-widths are the product of the weighted signs, `by_hour` and `by_lead`."""

    day_steps: int
    load_range: float
    sign_weights: Floats  # (signs,)
    by_hour: Floats  # (24,), on the wall clock
    by_lead: Floats  # (without and with a weather forecast, inner and outer band, 24)

    def around(self, trained: Trained) -> Trained:
        """The same forecast, with `quantiles` beside it."""
        extra = max(2 * self.day_steps - trained.window_steps, 0)
        network = partial(self._with_quantiles, trained.network, extra)
        return replace(trained, network=network, window_steps=trained.window_steps + extra)

    def _with_quantiles(
        self,
        network: Callable[[Backend, Windows], Mapping[str, Array]],
        extra: int,
        backend: Backend,
        windows: Windows,
    ) -> dict[str, Array]:
        xp, day, origin = backend.xp, self.day_steps, windows.load.shape[0]
        own = windows._replace(
            load=windows.load[extra:],
            weather=windows.weather[extra:, :],
            calendar=windows.calendar[extra:, :],
        )
        forecast, recent = network(backend, own)["forecast"], windows.load[origin - 2 * day :]

        size = backend.matmul(backend.constant(self.sign_weights[None]), _signs(backend, recent, forecast))
        temperature = WEATHER_COLUMNS.index("temperature")
        has_feed = windows.weather_known[1:, temperature : temperature + 1]
        without, fed = map(backend.constant, self.by_lead)
        hourly = size * (fed * has_feed + without * (1.0 - has_feed))  # (2, 24)
        clock = xp.floor(windows.calendar[origin : origin + day, int(CalendarColumn.HOUR)])
        widths = backend.take(hourly, np.arange(day) * _HOURS // day, axis=1)
        widths = widths * backend.take(backend.constant(self.by_hour), clock)
        # Errors from idle weeks would otherwise be scaled up without bound in busy ones.
        widest = backend.max(recent, axis=0) + backend.max(-recent, axis=0) + self.load_range
        widths = backend.take(xp.minimum(widths, widest), np.array([1, 0, 0, 1]))
        sides = backend.constant([[-1], [-1], [1], [1]])
        return {"forecast": forecast, "quantiles": forecast + sides * widths}


def _signs(backend: Backend, recent: Array, forecast: Array) -> Array:
    """(3, 24): how the last two days differed, how the forecast departs from the last, and its size."""
    xp, day = backend.xp, forecast.shape[0]
    changes = xp.stack([recent[day:] - recent[:day], forecast - recent[day:], forecast])
    hourly = xp.sum(xp.reshape(xp.abs(changes), (3, _HOURS, -1)), axis=2) / float(day // _HOURS)
    whole_day = np.full((_HOURS, _HOURS), 1 / _HOURS)
    nearby = gaussian_filter1d(np.eye(_HOURS), _SIGN_SMOOTHING, mode="reflect")
    smoothed = [
        backend.matmul(hourly[row : row + 1, :], backend.constant(weights))
        for row, weights in enumerate((whole_day, nearby))
    ]
    return xp.concat([*smoothed, hourly[2:, :]], axis=0)


@dataclass(frozen=True)
class _UnseenErrors:
    sizes: Floats  # (origins, day_steps), absolute; NaN where there was no reading
    signs: Floats  # (origins, signs, day_steps)
    clock: Floats  # (origins, day_steps): the whole hour


def learn_bands(trial: Model, history: History, cut: int, modes: Collection[str]) -> ErrorBands | None:
    """From the errors of `trial`, which has seen nothing from `cut` on, in those weather modes.

    None if the model has bands already or is no 24-hour model, or if too few of its forecasts can be scored.
    """
    day = history.steps_per_day
    if trial.has_bands or trial.card.daily or trial.card.horizon_steps != day:
        return None
    feed: WeatherMode = "forecast" if "forecast" in modes else "observed" if "observed" in modes else "none"
    without = _unseen_errors(trial, history, cut, "none")
    fed = without if feed == "none" else _unseen_errors(trial, history, cut, feed)
    if min(len(without.sizes), len(fed.sizes)) < _MIN_ORIGINS:
        return None

    load_range = float(np.nanmax(history.load) - np.nanmin(history.load)) or 1.0
    least = _MIN_SHARE_OF_RANGE * load_range
    weights = _SIGN_SHARES / np.maximum(np.concatenate([without.signs, fed.signs]).mean(axis=(0, 2)), least)
    ratios = [
        np.maximum(each.sizes, least) / np.maximum(weights @ each.signs, _MIN_SHARE_OF_RANGE)
        for each in (without, fed)
    ]
    by_hour = _smooth_means(ratios[0], without.clock, _HOUR_SMOOTHING, "wrap")
    by_lead = np.array(
        [
            _widths_by_lead(ratio / by_hour[each.clock.astype(np.int64)])
            for ratio, each in zip(ratios, (without, fed), strict=True)
        ]
    )
    if feed == "observed":
        gain = np.nanmean(without.sizes) / max(float(np.nanmean(fed.sizes)), least)
        by_lead[1] *= 1 + _FEED_SHORTFALL * max(gain - 1, 0)
    return ErrorBands(day, load_range, weights, by_hour, by_lead)


def _unseen_errors(trial: Model, history: History, cut: int, weather: WeatherMode) -> _UnseenErrors:
    series, day = history.series.with_columns(load=history.load), history.steps_per_day
    test = run_backtest(trial, series, cut, series.end, weather)
    sizes = np.abs(test.forecast - test.actual)
    by_model = np.array([quality_of(reasons) != "fallback" for reasons in test.reasons])
    kept = by_model & np.isfinite(sizes).any(axis=1)
    rows = (test.origins[kept] - series.start) // series.step_seconds
    signs = [
        _signs(NUMPY, history.filled_load[row - 2 * day : row], forecast).repeat(day // _HOURS, axis=1)
        for row, forecast in zip(rows, test.forecast[kept], strict=True)
    ]
    clock = history.calendar[rows[:, None] + np.arange(day), CalendarColumn.HOUR]
    return _UnseenErrors(sizes[kept], np.array(signs), np.floor(clock).astype(np.float64))


def _widths_by_lead(ratios: Floats) -> Floats:
    """(2, 24): what holds 80 and 90 % of `ratios` (origins, day_steps), in their shape by lead.

    The median week decides, or one Christmas would widen the bands for good.
    """
    lead = np.arange(ratios.shape[1]) * _HOURS // ratios.shape[1]
    shape = _smooth_means(ratios, np.broadcast_to(lead, ratios.shape), _LEAD_SMOOTHING, "nearest")
    weeks = np.array_split(ratios / shape[lead], max(round(len(ratios) / _ORIGINS_A_WEEK), 1))
    return np.outer(np.median([np.nanquantile(week, _HELD) for week in weeks], axis=0), shape)


def _smooth_means(values: Floats, hours: Array, smoothing: float, edges: str) -> Floats:
    """(24,): the mean for each hour and its neighbours. An hour that is never read gets the overall mean."""
    real = np.isfinite(values)
    at = hours[real].astype(np.int64)
    sums, counts = (np.bincount(at, each, _HOURS) for each in (values[real], np.ones(len(at))))
    sums, counts = (gaussian_filter1d(each, smoothing, mode=edges) for each in (sums, counts))
    return np.asarray((sums + values[real].mean()) / (counts + 1))
