"""The trials behind docs/background/accuracy.md. Each keeps named figures for one site on disk."""

import json
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from benchmarks.fingerprints import code_fingerprint, fingerprint
from benchmarks.invented_inputs import with_gaps, with_invented_forecasts, with_useless_signals
from benchmarks.peers.results import chronos_sample
from benchmarks.sites import OUT, BenchmarkSite
from edge_agent.forecast.forecaster import history_seconds, make_forecast
from edge_agent.forecast.model_file import Model, open_model
from edge_agent.series import Floats, Instants, Series
from edge_agent.system.files import write_atomically
from edge_agent.times import DAY, HOUR, WEEK
from trainer.evaluation.backtest import (
    PROTOCOL_EVERY_SECONDS,
    Backtest,
    WeatherMode,
    outlook_at,
    run_backtest,
)
from trainer.evaluation.scores import band_scores, errors_of, score
from trainer.export.training import ExportPlan, fit_once, history_for
from trainer.networks.recipe import Effort
from trainer.terminal import tell

Figures = dict[str, float]
# A factor, and a flat addition as a share of the mean load.
LEVEL_STEPS = {
    "times 0.6": (0.6, 0.0),
    "times 1.4": (1.4, 0.0),
    "times 3": (3.0, 0.0),
    "plus half": (1.0, 0.5),
}
_STEPS_A_SITE = 3
_MISSING_SHARE = 0.05
SPARSE = 5  # costly trials take every fifth origin, which still meets every hour and weekday
_MARKET_HOURS = (18, 42)  # tomorrow, as seen at six in the morning


def _kept(name: str, suffix: str, make: Callable[[], bytes], *depends_on: object) -> Path:
    path = OUT / "accuracy" / f"{name}-{fingerprint(*depends_on)}{suffix}"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        began = time.process_time()
        write_atomically(path, make())
        tell(f"{name}: {time.process_time() - began:.0f} s of CPU")
    return path


def kept_figures(name: str, make: Callable[[], Figures], *depends_on: object) -> Figures:
    return json.loads(_kept(name, ".json", lambda: json.dumps(make()).encode(), *depends_on).read_text())


def fitted_file(site: BenchmarkSite, effort: Effort = "default", series: Series | None = None) -> Path:
    """What `trainer export` makes of the training period or of `series`, less the card's holdout score."""
    history, plan = series or site.training, ExportPlan(site.site, effort=effort)

    def fit() -> bytes:
        return fit_once(history_for(history, plan), plan).content

    return _kept(f"{site.name}-fit", ".onnx", fit, code_fingerprint(fit_once.__module__), history, plan)


def figures_of(forecast: Floats, quantiles: Floats | None, actual: Floats, step_seconds: int) -> Figures:
    errors = errors_of(forecast, actual)
    assert errors and quantiles is not None
    bands = band_scores(quantiles, actual, step_seconds)
    return {"nmae": errors.nmae, "80": bands.coverage_80, "90": bands.coverage_90, "pinball": bands.pinball}


def _part(
    test: Backtest, name: str, origins: Instants | None = None, hours: tuple[int, int] = (0, 24)
) -> Figures:
    """The figures for some of the origins, by their numbers, and for a span of leads."""
    assert test.quantiles is not None
    rows = slice(None) if origins is None else origins
    leads = slice(*(each * HOUR // test.step_seconds for each in hours))
    forecast, quantiles, actual = (
        each[rows][..., leads] for each in (test.forecast, test.quantiles, test.actual)
    )
    figures = figures_of(forecast, quantiles, actual, test.step_seconds)
    return {" ".join(filter(None, (test.weather, name, key))): value for key, value in figures.items()}


@dataclass(frozen=True)
class SiteTrials:
    site: BenchmarkSite
    modes: tuple[WeatherMode, ...]
    effort: Effort = "default"
    every_seconds: int = PROTOCOL_EVERY_SECONDS

    def figures(self, trial: str) -> Figures:
        """Each is named by its weather mode, and then by what it is."""
        return kept_figures(f"{self.site.name}-{trial}", lambda: TRIALS[trial](self), self._key)

    @cached_property
    def _key(self) -> str:
        site, settings = self.site, (self.modes, self.effort, self.every_seconds)
        return fingerprint(code_fingerprint(__name__), self.series, site.site, site.test_from, settings)

    @property
    def series(self) -> Series:
        return self.site.series

    @property
    def origins(self) -> Instants:
        return self.site.protocol_origins(self.every_seconds)

    @cached_property
    def model(self) -> Model:
        return open_model(fitted_file(self.site, self.effort))

    def default(self) -> Figures:
        return self._protocol(self.model)

    def untrained(self) -> Figures:
        return self._protocol(self.site.untrained_model())

    def four_weeks(self) -> Figures:
        weeks = self.series.between(self.site.test_from - 4 * WEEK, self.site.test_from)
        return self._protocol(open_model(fitted_file(self.site, self.effort, weeks)))

    def useless_untrained(self) -> Figures:
        told = with_useless_signals(self.series)
        return self._cost_of(self.site.untrained_model(told), told, "untrained")

    def useless_default(self) -> Figures:
        told = with_useless_signals(self.series)
        training = told.between(told.start, self.site.test_from)
        return self._cost_of(open_model(fitted_file(self.site, self.effort, training)), told, "default")

    def week(self) -> Figures:
        """Seven days with no training. Here the mode `forecast` has an invented weather forecast."""
        figures, series = Figures(), with_invented_forecasts(self.series)
        for mode in ("observed", "forecast", "none"):
            test = self._backtest(self.site.untrained_model(), series, mode, SPARSE, days=7)
            figures |= _part(test, "later", hours=(24, 168))
            for day in range(1, 8):
                figures |= _part(test, f"day {day}", hours=(24 * day - 24, 24 * day))
        return figures

    def market_day(self) -> Figures:
        figures = Figures()
        for mode in self.modes:
            test = self._backtest(
                self.site.untrained_model(), self.series, mode, SPARSE, _MARKET_HOURS[1] / 24
            )
            figures |= _part(test, "first day") | _part(test, "", hours=_MARKET_HOURS)
        return figures

    def seven_days(self) -> Figures:
        """Each forecast is that of a new site, a week after its first reading."""
        model = self.site.untrained_model()
        return {
            f"{mode} nmae": self._errors(model, self.series, self.series, self.origins, mode, WEEK)[0]
            for mode in self.modes
        }

    def gaps(self) -> Figures:
        """An outage takes the meter and the thermometer, but not the feed. All real readings are scored."""
        holed = with_gaps(self.series, _MISSING_SHARE)
        return {
            f"{mode} nmae": self._errors(self.model, holed, self.series, self.origins, mode)[0]
            for mode in self.modes
        }

    def level_steps(self) -> Figures:
        """From the second to the fourteenth day after each step. The error is over the unchanged site's."""
        series, first = self.series, self.origins[0]
        days = (series.end - first) // DAY - 15
        starts = [first + n * days // _STEPS_A_SITE * DAY + (7 * n + 10) * HOUR for n in range(_STEPS_A_SITE)]
        mean = float(np.nanmean(np.abs(self.site.training["load"])))
        figures: Figures = {}

        def after_each(mode: WeatherMode, factor: float, added: float) -> list[tuple[float, float]]:
            results = []
            for start in starts:
                load = np.where(
                    series.instants >= start, factor * series["load"] + added * mean, series["load"]
                )
                changed = series.with_columns(load=load)
                origins = np.arange(start + DAY, start + 13 * DAY + 1, self.every_seconds)
                nmae, held = self._errors(self.model, changed, changed, origins, mode)
                # In proportion to the factor alone: a flat addition makes nothing harder to foresee.
                size = np.nanmean(np.abs(changed.between(start + DAY, start + 14 * DAY)["load"]))
                results.append((nmae * size / factor, held))
            return results

        for mode in self.modes:
            unchanged = np.nanmean(after_each(mode, 1.0, 0.0), axis=0)[0]
            for name, step in LEVEL_STEPS.items():
                error, held = np.nanmean(after_each(mode, *step), axis=0)
                figures |= {f"{mode} {name}": error / unchanged, f"{mode} {name} band": held}
        return figures

    def _backtest(
        self, model: Model, series: Series, mode: WeatherMode, stride: int = 1, days: float = 1
    ) -> Backtest:
        return run_backtest(
            model, series, self.site.test_from, series.end, mode, stride * self.every_seconds, days
        )

    def _protocol(self, model: Model) -> Figures:
        figures = Figures()
        real_feed: tuple[WeatherMode, ...] = ("forecast",) if self.series.has("temperature_forecast") else ()
        for mode in (*self.modes, *real_feed):
            test = self._backtest(model, self.series, mode)
            scores, count = score(test), len(test.origins)
            assert scores.naive
            figures |= _part(test, "") | _part(test, "sample", chronos_sample(count))
            figures |= _part(test, "sparse", np.arange(0, count, SPARSE))
            figures[f"{mode} naive"] = scores.naive.nmae
            figures[f"{mode} ok"] = 100 * scores.quality.get("ok", 0) / count
        return figures

    def _cost_of(self, model: Model, told: Series, plain_trial: str) -> Figures:
        """The error of a model that is `told` more, over that of the plain trial at the same origins."""
        figures, plain = Figures(), self.figures(plain_trial)
        for mode in self.modes:
            figures |= _part(self._backtest(model, told, mode, SPARSE), "")
            figures[f"{mode} cost"] = figures[f"{mode} nmae"] / plain[f"{mode} sparse nmae"]
        return figures

    def _errors(
        self, model: Model, told: Series, true: Series, origins: Instants, mode: WeatherMode, reach: int = 0
    ) -> tuple[float, float]:
        """The nMAE and the 80 % band's coverage, from the last `reach` seconds of what the sensors told."""
        feed, reach = outlook_at(self.series, mode, origins[0]), reach or history_seconds(model.card)
        made = [
            make_forecast(
                model, told.between(at - reach, at), at, feed and feed.between(at - reach, at + 3 * DAY)
            )
            for at in origins.tolist()
        ]
        actual = np.array([true.between(at, at + DAY)["load"] for at in origins.tolist()])
        errors = errors_of(np.array([each.load for each in made]), actual)
        if errors is None:
            return np.nan, np.nan
        bands = band_scores(np.array([each.quantiles for each in made]), actual, true.step_seconds)
        return errors.nmae, bands.coverage_80


TRIALS: dict[str, Callable[[SiteTrials], Figures]] = {
    "untrained": SiteTrials.untrained,
    "default": SiteTrials.default,
    "week": SiteTrials.week,
    "market-day": SiteTrials.market_day,
    "useless-untrained": SiteTrials.useless_untrained,
    "useless-default": SiteTrials.useless_default,
    "seven-days": SiteTrials.seven_days,
    "four-weeks": SiteTrials.four_weeks,
    "gaps": SiteTrials.gaps,
    "level-steps": SiteTrials.level_steps,
}
