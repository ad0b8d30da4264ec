"""Running a model file over past data, through the agent's own forecast code."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Literal

import numpy as np

from edge_agent.errors import InputError
from edge_agent.forecast.calendar import CalendarColumn
from edge_agent.forecast.card import LONGEST_HORIZON_HOURS, ahead_seconds
from edge_agent.forecast.daily import daily_figure, make_daily_forecast
from edge_agent.forecast.forecaster import (
    Forecast,
    forecast_inputs,
    forecasts_from,
    history_seconds,
    make_forecast,
)
from edge_agent.forecast.model_file import Model
from edge_agent.forecast.reasons import Reason
from edge_agent.forecast.weather_window import covers_day_ahead
from edge_agent.quantities import forecast_column, signal_column, signal_names
from edge_agent.series import Floats, Instants, Series, hold_weather
from edge_agent.times import DAY, HOUR
from trainer.cores import usable_cores

WeatherMode = Literal["observed", "forecast", "none"]
PROTOCOL_EVERY_SECONDS = 5 * HOUR  # so that origins meet every hour of the day and every weekday
_BATCH_ORIGINS = 8  # more would no longer fit in a core's cache
_FEED_KEEPS_SECONDS = DAY + 3 * HOUR  # of the past: a daily model reads the day so far, and what still held


@dataclass(frozen=True)
class Backtest:
    """Forecasts beside what happened. A daily model has one column, and an origin at each midnight."""

    weather: WeatherMode
    step_seconds: int
    origins: Instants
    forecast: Floats  # (origins, leads)
    quantiles: Floats | None  # (origins, QUANTILES, leads)
    actual: Floats  # (origins, leads); NaN where there was no reading
    naive: Floats  # (origins, leads); NaN where it has no reading to go by
    naive_name: str
    reasons: list[tuple[Reason, ...]]  # for each origin
    switched: Floats | None = None  # (origins, leads): the declared change that all of the above include
    generation: Mapping[str, Floats] = field(default_factory=dict)  # `solar` and `wind`, if asked for
    headroom: Mapping[str, Floats] = field(default_factory=dict)  # `import` and `export`, likewise
    beside: Mapping[str, Floats] = field(default_factory=dict)  # `top_oil` and `hot_spot`, likewise

    @property
    def horizon_hours(self) -> int:
        return self.forecast.shape[1] * self.step_seconds // HOUR

    @property
    def instants(self) -> Instants:
        """When each forecast interval starts: (origins, leads)."""
        return self.origins[:, None] + self.step_seconds * np.arange(self.forecast.shape[1])


def weather_forecast_of(series: Series, weather: WeatherMode) -> Series | None:
    """All the weather that the mode takes for a forecast. `outlook_at` has what is known at one origin."""
    if weather == "none":
        return None
    given = series.weather(suffix := "_forecast" if weather == "forecast" else "")
    if not (given.has("temperature") or given.has("wind_speed")):
        raise InputError(
            f"--weather {weather} needs a temperature{suffix} column, and the data have none. "
            "Add it, or use --weather none."
        )
    return given


def outlook_at(series: Series, weather: WeatherMode, origin: int) -> Series | None:
    """What is known ahead at `origin` in that mode. Signals are known in every mode."""
    signals = {column: series[column] for column in map(signal_column, signal_names(series.columns))}
    if weather == "forecast":
        past = series.weather("_forecast").between(origin - _FEED_KEEPS_SECONDS, origin)
        known = series.weather_known_at(origin, origin + ahead_seconds(LONGEST_HORIZON_HOURS))
        said = {name: np.concatenate([past[name], values]) for name, values in known.columns.items()}
        ahead = Series(series.start, series.step_seconds, signals).between(past.start, known.end)
        return Series(past.start, past.step_seconds, said | {name: ahead[name] for name in signals})
    columns = {**series.weather().columns, **signals} if weather == "observed" else signals
    return Series(series.start, series.step_seconds, columns) if columns else None


def weather_forecast_warnings(model: Model, span: Series, weather: WeatherMode) -> list[str]:
    """For a weather forecast that the data hold in that span, and that will not be used."""
    held = "Warning: the data hold a weather forecast,"
    given = [name for name in ("temperature", "wind_speed") if span.has(forecast_column(name))]
    if not given:
        return []
    if not model.card.weather.keys() & given:
        return [f"{held} but this model reads no {given[0]}."]
    return [f"{held} which is not used. Pass --weather forecast to use it."] if weather == "none" else []


def split_warnings(series: Series) -> list[str]:
    """For a source whose weather the data lack, since its estimate of zero then says nothing."""
    return [
        f"Warning: the data have no {name}, so {source} is given as 0."
        for source, name in (("solar", "irradiance"), ("wind", "wind_speed"))
        if not (series.has(name) or series.has(forecast_column(name)))
    ]


def run_backtest(
    model: Model,
    series: Series,
    start: int,
    end: int,
    weather: WeatherMode = "none",
    every_seconds: int = PROTOCOL_EVERY_SECONDS,
    days: float | None = 1,
    progress: Callable[[float], None] = lambda share_done: None,
    split: bool = False,
) -> Backtest:
    """Forecast from each origin whose whole horizon lies in [start, end).

    That is `days`, so that models of any horizon can be compared, or with None the model's own.
    """
    weather_forecast_of(series, weather)
    if model.card.daily:
        return _daily_backtest(model, series, start, end, weather)
    step, horizon = series.step_seconds, round(days * DAY) if days else model.card.horizon_seconds
    origins = np.arange(series.next_on_grid(start), end - horizon + 1, every_seconds, dtype=np.int64)
    _require_origins(origins, horizon)
    if horizon > model.card.horizon_seconds:
        model = model.reaching(horizon // HOUR) or model
    if split and horizon > model.card.horizon_seconds:
        raise InputError(f"--split needs a model that reaches {horizon // HOUR} hours. Leave out --horizon.")
    rolled = []
    for done, first in enumerate(_forecasts(model, series, origins.tolist(), weather, split), start=1):
        rolled.append(_roll(model, series, first, weather, horizon))
        progress(done / len(origins))

    leads = np.arange(horizon // step)
    rows = (origins[:, None] - series.start) // step + leads
    day = DAY // step
    actual = _rows_of(series["load"], rows)
    yesterday = _rows_of(series["load"], rows - (leads // day + 1) * day)  # the last day before the origin
    naive, naive_name = _better_naive(actual, yesterday, _rows_of(series["load"], rows - 7 * day))
    # Bands are calibrated for the model's horizon, and would be too narrow beyond it.
    has_bands = model.has_bands and horizon <= model.card.horizon_seconds
    bands = np.array([each[0].quantiles for each in rolled])[..., : len(leads)] if has_bands else None
    forecast = np.array([np.concatenate([part.load for part in each])[: len(leads)] for each in rolled])
    reasons = [tuple(dict.fromkeys(reason for part in each for reason in part.reasons)) for each in rolled]
    generation = {
        name: np.array([each[0].generation[name][: len(leads)] for each in rolled])
        for name in rolled[0][0].generation
    }
    return Backtest(
        weather, step, origins, forecast, bands, actual, naive, naive_name, reasons, None, generation
    )


def _forecasts(
    model: Model, series: Series, origins: list[int], weather: WeatherMode, split: bool
) -> Iterator[Forecast]:
    """The forecast at each origin. onnxruntime lets go of Python's lock, so it runs on a second core."""
    running: deque[Future[list[Forecast]]] = deque()
    with ThreadPoolExecutor(1) as network:
        for first in range(0, len(origins), _BATCH_ORIGINS):
            batch = [
                forecast_inputs(model, series, origin, outlook_at(series, weather, origin), split)
                for origin in origins[first : first + _BATCH_ORIGINS]
            ]
            running.append(network.submit(forecasts_from, batch))
            while len(running) >= min(usable_cores(), 3):
                yield from running.popleft().result()
        for future in running:
            yield from future.result()


def _roll(
    model: Model, series: Series, first: Forecast, weather: WeatherMode, seconds: int
) -> list[Forecast]:
    """Closed loop: each forecast is the next one's load history, until they cover `seconds`."""
    card, stride, origin, forecasts = model.card, model.card.horizon_seconds, first.start, [first]
    if seconds <= stride:
        return forecasts
    past, outlook = (
        series.between(origin - history_seconds(card), origin),
        outlook_at(series, weather, origin),
    )
    for start in range(origin, origin + seconds - stride, stride):
        coming = (outlook or past).between(start, start + stride)
        columns = {name: coming[name] for name in past.columns} | {"load": forecasts[-1].load}
        for name in card.weather:  # beyond its forecast, the last day's weather repeats
            if not coming.has(name):
                last_day = hold_weather(past[name], past.step_seconds)[-card.day_steps :]
                columns[name] = np.resize(last_day, card.horizon_steps)
        past = past.with_columns(**{name: np.append(past[name], more) for name, more in columns.items()})
        if outlook and not covers_day_ahead(outlook, start + stride, card):
            outlook = outlook_at(series, "none", origin)  # after the first day, that is no fault
        forecasts.append(make_forecast(model, past, start + stride, outlook))
    return forecasts


def _daily_backtest(model: Model, series: Series, start: int, end: int, weather: WeatherMode) -> Backtest:
    calendar, target = model.calendar, model.card.daily
    assert target is not None
    first = calendar.day_of(start - 1) + timedelta(1)
    count = max(0, (calendar.day_of(end) - first).days)
    midnights = [series.next_on_grid(calendar.midnight(first + timedelta(n))) for n in range(-7, count + 1)]
    origins = np.array(midnights[7:-1], dtype=np.int64)
    _require_origins(origins, DAY)

    figures = np.empty((count + 7, 1))
    for number in range(count + 7):
        day = series.between(midnights[number], midnights[number + 1])
        hours = calendar.table(day.instants)[:, CalendarColumn.HOUR].astype(np.float64)
        figures[number] = daily_figure(target, day["load"], hours)
    reach = history_seconds(model.card)
    made = [
        make_daily_forecast(model, series.between(at - reach, at), at, outlook_at(series, weather, at))
        for at in origins.tolist()
    ]
    naive, naive_name = _better_naive(figures[7:], figures[6:-1], figures[:-7])
    forecast = np.array([[each.value] for each in made])
    reasons = [each.reasons for each in made]
    return Backtest(weather, DAY, origins, forecast, None, figures[7:], naive, naive_name, reasons)


def _require_origins(origins: Instants, horizon_seconds: int) -> None:
    if not len(origins):
        raise InputError(
            f"the test period is shorter than one forecast of {horizon_seconds // HOUR} hours. "
            "Move --from back, or give more data."
        )


def _rows_of(values: Floats, rows: Instants) -> Floats:
    return np.where((rows >= 0) & (rows < len(values)), values[np.clip(rows, 0, len(values) - 1)], np.nan)


def _better_naive(actual: Floats, yesterday: Floats, last_week: Floats) -> tuple[Floats, str]:
    """Whichever did better here, with the other standing in across its gaps."""
    candidates = {
        "same time yesterday": np.where(np.isnan(yesterday), last_week, yesterday),
        "same time last week": np.where(np.isnan(last_week), yesterday, last_week),
    }
    name = min(candidates, key=lambda key: float(np.nansum(np.abs(candidates[key] - actual))))
    return candidates[name], name
