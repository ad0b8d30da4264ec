"""One forecast from files, as the agent would make it: for `trainer forecast` and `model.forecast`."""

import time
from dataclasses import dataclass
from typing import Any

from edge_agent.errors import InputError
from edge_agent.forecast.daily import DailyForecast, daily_entry, make_daily_forecast
from edge_agent.forecast.forecaster import Forecast, make_forecast
from edge_agent.forecast.message import forecast_message
from edge_agent.forecast.model_file import Model
from edge_agent.forecast.switching import Switching
from edge_agent.series import Series
from edge_agent.site.daily_models import with_switching
from edge_agent.thermal.heat import heat_of
from edge_agent.times import local_text
from trainer.evaluation import explanation
from trainer.evaluation.backtest import (
    WeatherMode,
    outlook_at,
    split_warnings,
    weather_forecast_of,
    weather_forecast_warnings,
)
from trainer.evaluation.explanation import Explanation
from trainer.evaluation.limit_options import LimitOptions
from trainer.evaluation.plan import out_of_reach, parse_horizon
from trainer.evaluation.snapshots import snapshots_of
from trainer.spans import parse_time, trim_to_load
from trainer.switching_file import SwitchingGiven, read_switching


@dataclass(frozen=True)
class OneForecast:
    model: Model
    forecast: Forecast | DailyForecast
    switching: Switching  # what falls within the forecast
    weather_warnings: list[str]
    explanation: Explanation | None = None
    headroom: dict[str, Any] | None = None  # as in a schedule
    thermal: dict[str, Any] | None = None  # as in its own message

    @property
    def warnings(self) -> list[str]:
        quality, reasons = self.forecast.quality, ", ".join(self.forecast.reasons)
        warning = [] if quality == "ok" else [f"Warning: this forecast's quality is {quality}: {reasons}."]
        return [*self.weather_warnings, *warning]

    def message(self, site: str) -> dict[str, Any]:
        message: dict[str, Any]
        if isinstance(self.forecast, DailyForecast):
            message = {"site": site, "daily": {self.model.card.name: daily_entry(self.forecast, self.model)}}
        else:
            message = dict(forecast_message(site, self.forecast, self.model, time.time()))
        if self.switching.operations:
            message["switching"] = self.switching.entries()
        if self.headroom:
            message["headroom"] = self.headroom
        if self.thermal:
            message["thermal"] = self.thermal
        if self.explanation:
            message["explanation"] = self.explanation.json()
        return message


def forecast_once(
    model: Model,
    measured: Series,
    at: str | None = None,
    weather: WeatherMode = "none",
    switching: SwitchingGiven = None,
    explain: bool = False,
    horizon: str | None = None,
    split: bool = False,
    limits: LimitOptions | None = None,
) -> OneForecast:
    if not (reaching := model.reaching(parse_horizon(horizon, model.card.horizon_hours))):
        raise InputError(f"--horizon {horizon}: {out_of_reach(model.card)}")
    model = reaching
    zone, limits = model.calendar.zone, limits or LimitOptions()
    assessor, unit = limits.assessor(model, measured), limits.rated_unit(model, measured)
    if assessor.limits and not assessor.risk:
        raise InputError("a limit is for the headroom, which needs a risk. Give --risk, such as 0.05.")
    declared = read_switching(switching, zone)
    origin = parse_time(at, zone, "--at") if at else trim_to_load(measured).end
    if measured.next_on_grid(origin) != origin:
        raise InputError(
            f"--at {at} is not the start of an interval. "
            f"The next one starts at {local_text(measured.next_on_grid(origin), zone)}."
        )
    series = declared.taken_off(measured)
    weather_forecast_of(series, weather)
    outlook = outlook_at(series, weather, origin)
    end = origin + model.card.horizon_seconds
    included = declared.during(origin, end)
    warnings = weather_forecast_warnings(model, series.between(origin, end), weather)
    if model.card.daily:
        if explain or split:
            flag = "--explain" if explain else "--split"
            raise InputError(
                f"{model.card.name} gives one figure a day, not a peak and an energy. Drop {flag}."
            )
        daily = make_daily_forecast(model, series, origin, outlook)
        return OneForecast(model, with_switching(daily, model, declared), included, warnings)
    normal, headroom = make_forecast(model, series, origin, outlook, split), None
    thermal = None
    forecast = declared.added_to(normal)
    if assessor.risk or unit or measured.has("reactive"):
        (snapshot,) = snapshots_of(model, measured, declared, weather, [normal])
        forecast = snapshot.forecast
        if assessor.risk:
            assessor.follow(snapshot)
            headroom = assessor.headroom_fields(snapshot)
        if unit:
            heat = heat_of(unit, snapshot)
            thermal = heat.standing(forecast) | heat.fields()
            warnings += [f"Warning: the temperatures are less sure: {reason}." for reason in heat.reasons]
    warnings += split_warnings(series) if split else []
    why = explanation.explain(model, series, outlook, forecast) if explain else None
    return OneForecast(model, forecast, included, warnings, why, headroom, thermal)
