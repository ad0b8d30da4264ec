"""The fits and scores behind `benchmarks.papers`. Each trial takes a model and a seed, and returns figures.

A model is written as its name, then any settings: "daily-mean ranking=relieff".
"""

import re
import time
from collections.abc import Callable
from datetime import date, timedelta
from functools import cache
from typing import Any

import numpy as np

from benchmarks.sites import DATA, BenchmarkSite, benchmark_sites
from edge_agent.forecast.card import SiteFacts
from edge_agent.forecast.forecaster import make_forecast
from edge_agent.forecast.model_file import Model
from edge_agent.forecast.reasons import Reason
from edge_agent.series import Floats, Series
from edge_agent.times import DAY, HOUR, WEEK, find_zone
from trainer.evaluation.backtest import Backtest, WeatherMode, run_backtest
from trainer.evaluation.scores import score
from trainer.export.training import ExportPlan, fit_once, history_for, train_model
from trainer.networks.catalogue import parse_settings
from trainer.spans import parse_time

Figures = dict[str, Any]
EVERY_SECONDS = 13 * HOUR  # like the protocol's five hours, it meets every hour of the week
PAPERS_DAY, PAPERS_MAPE = date(2014, 11, 30), 0.85  # Buitrago and Asfour's
_MODES: tuple[WeatherMode, ...] = ("observed", "none")


@cache
def _site(name: str) -> BenchmarkSite:
    others = {
        "new_england_2014": ("America/New_York", "US", "2014-11-01", (42.4, -71.8)),
        "ontario_2013": ("America/Toronto", "CA-ON", "2012-09-01", (43.7, -79.4)),
    }
    if name not in others:
        return benchmark_sites()[name]
    zone, region, test_from, position = others[name]
    facts = SiteFacts(timezone=zone, unit="MW", holiday_region=region, position=position)
    return BenchmarkSite(name, DATA / f"{name}.csv", facts, parse_time(test_from, find_zone(zone), "a day"))


def _midnight(site: BenchmarkSite, day: date | str) -> int:
    return parse_time(str(day), find_zone(site.site.timezone), "a day")


def _plan(site: BenchmarkSite, model: str, seed: int) -> ExportPlan:
    name, *settings = model.split()
    return ExportPlan(site.site, name, seed, settings=parse_settings(settings))


def _fitted_once(series: Series, plan: ExportPlan) -> Model:
    return fit_once(history_for(series, plan), plan).model


def _ran_away(backtest: Backtest) -> int:
    """Origins at which the agent's fallback stood in for the model. They are scored as they went out."""
    return sum(Reason.MODEL_FAILED in reasons for reasons in backtest.reasons)


def _mape(forecast: Floats, actual: Floats) -> float:
    real = actual > 0
    return float(100 * np.mean(np.abs(forecast - actual)[real] / actual[real])) if real.any() else np.nan


def _hourly(values: Floats) -> Floats:
    """Hourly means of 24 hours on the last axis."""
    return values.reshape(*values.shape[:-1], 24, -1).mean(axis=-1)


def _by_day(daily: list[float]) -> Figures:
    """`daily` is what the rankings are tested on."""
    return {"its way": float(np.nanmean(daily)), "daily": daily}


def _from_midnights(model: Model, site: BenchmarkSite, hourly: bool = False) -> Figures:
    """The MAPE of the 24 hours from each midnight of the test period, with the true weather."""
    first, last = (model.calendar.day_of(at) for at in (site.test_from, site.series.end))
    weather, daily, ran_away = site.series.weather(), [], 0
    for number in range((last - first).days):
        origin = _midnight(site, first + timedelta(number))
        made = make_forecast(model, site.series, origin, weather)
        pair = made.load[: model.card.day_steps], site.series.between(origin, origin + DAY)["load"]
        daily.append(_mape(*map(_hourly, pair)) if hourly else _mape(*pair))
        ran_away += Reason.MODEL_FAILED in made.reasons
    return _by_day(daily) | {"its way ran away": ran_away}


def _first_hours(test: Backtest) -> Figures:
    """The MAPE of each day's forecasts one hour ahead."""
    forecast, actual = _hourly(test.forecast)[:, 0], _hourly(test.actual)[:, 0]
    day = (test.origins - test.origins[0]) // DAY
    return _by_day([_mape(forecast[day == n], actual[day == n]) for n in range(day[-1] + 1)])


def new_england(model: str, seed: int) -> Figures:
    """Buitrago and Asfour's way, over the year that holds their day, after a whole export."""
    site = _site("new_england_2014")
    plan, began = _plan(site, model, seed), time.process_time()
    export = train_model(history_for(site.training, plan), plan)
    seconds = time.process_time() - began
    figures = _from_midnights(export.model, site)
    daily = np.array(figures["daily"])
    return figures | {
        "its day": daily[(PAPERS_DAY - export.model.calendar.day_of(site.test_from)).days],
        "days at the paper's": 100 * np.mean(daily <= PAPERS_MAPE),
        "seconds": seconds,
        "notes": export.trained.notes,
    }


def ontario(model: str, seed: int) -> Figures:
    """Mehmood's way, one hour ahead: on the thesis's own days, and over a year. Then in closed loop."""
    site = _site("ontario_2013")
    plan, series, first = _plan(site, model, seed), site.series, _midnight(site, "2013-08-24")
    summer = _fitted_once(series.between(_midnight(site, "2013-06-01"), first), plan)
    hourly = run_backtest(summer, series, first, first + 8 * DAY, "observed", HOUR)
    spans = {"its day": slice(48, 72), "its week": slice(48, 168), "its weekend": slice(0, 48)}
    figures: Figures = {
        name: _mape(hourly.forecast[at, 0], hourly.actual[at, 0]) for name, at in spans.items()
    }

    fitted = _fitted_once(site.training, plan)
    day = run_backtest(fitted, series, site.test_from, series.end, "observed", EVERY_SECONDS)
    week = run_backtest(fitted, series, site.test_from, series.end, "observed", WEEK + 29 * HOUR, 7)
    for name, test in (("day ahead", day), ("week ahead", week)):
        figures |= {name: _mape(test.forecast, test.actual), f"{name} ran away": _ran_away(test)}
    return figures | _first_hours(day)


def mascot(model: str, seed: int) -> Figures:
    """A whole export, scored on the accuracy protocol. The other three papers' ways are scored here too."""
    site = _site("mascot")
    plan, began = _plan(site, model, seed), time.process_time()
    export = train_model(history_for(site.training, plan), plan)
    figures: Figures = {"seconds": time.process_time() - began, "kB": len(export.content) / 1000}
    tests = {
        mode: run_backtest(export.model, site.series, site.test_from, site.series.end, mode, EVERY_SECONDS)
        for mode in _MODES
    }
    for mode, test in tests.items():
        scores = score(test)
        figures |= {mode: scores.model.nmae, f"{mode} ran away": _ran_away(test)}
        figures |= {"naive": scores.naive and scores.naive.nmae}
        figures |= {f"{mode} held": scores.bands.coverage_80} if scores.bands else {}

    test = tests["observed"]
    if plan.model == "daily-mean":  # Khan scores on the 15 % of the history's days that the split sets aside
        figures["its test days"] = float(re.findall(r"MAPE ([\d.]+)", " ".join(export.trained.notes))[0])
    if export.model.card.daily:
        return figures | _by_day([_mape(*pair) for pair in zip(test.forecast, test.actual, strict=True)])
    if plan.model == "gray-hourly":
        return figures | _first_hours(test)
    if plan.model.startswith(("day-profile", "ann", "elman", "pso", "mlr")):
        return figures | _from_midnights(export.model, site, hourly=plan.model == "day-profile")
    return figures


TRIALS: dict[str, Callable[[str, int], Figures]] = {
    trial.__name__: trial for trial in (new_england, ontario, mascot)
}
