"""The trials behind docs/accuracy.md. Each gives named figures for one site, which are kept on disk."""

import hashlib
import json
import time
from collections.abc import Callable
from functools import cache, cached_property
from pathlib import Path

import numpy as np

from benchmarks.peers.results import chronos_sample
from benchmarks.sites import OUT, ROOT, BenchmarkSite
from edge_agent.forecast.forecaster import history_seconds, make_forecast
from edge_agent.forecast.model_file import Model, open_model
from edge_agent.series import Instants, Series
from edge_agent.system.files import write_atomically
from edge_agent.times import DAY, HOUR, WEEK
from trainer.evaluation.backtest import PROTOCOL_EVERY_SECONDS, WeatherMode, run_backtest, weather_forecast_of
from trainer.evaluation.scores import band_scores, errors_of, score
from trainer.export.training import ExportPlan, fit_once, history_for
from trainer.networks.recipe import Effort
from trainer.terminal import tell

Figures = dict[str, float]
MODES: tuple[WeatherMode, ...] = ("observed", "none")
# A factor, and a flat addition as a share of the mean load.
LEVEL_STEPS = {
    "times 0.6": (0.6, 0.0),
    "times 1.4": (1.4, 0.0),
    "times 3": (3.0, 0.0),
    "plus half": (1.0, 0.5),
}
_STEPS_A_SITE = 3
_MISSING_SHARE = 0.05
_FORECASTING_CODE = ("edge_agent/forecast", "trainer/networks/narx", "trainer/networks/pretrained")


@cache
def results_folder() -> Path:
    """It is named after the code and the weights, so a change to either starts afresh."""
    paths = sorted(path for folder in _FORECASTING_CODE for path in (ROOT / folder).rglob("*.*"))
    content = b"".join(path.read_bytes() for path in paths if path.suffix != ".pyc")
    folder = OUT / "accuracy" / hashlib.sha256(content).hexdigest()[:12]
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def fitted_file(site: BenchmarkSite, effort: Effort = "default", weeks: int | None = None) -> Path:
    """What `trainer export` makes of the training period or its last weeks, less the card's holdout score."""
    path = results_folder() / f"{site.name}-{site.test_from}-{effort}-{weeks or 'all'}.onnx"
    if not path.exists():
        series = (
            site.series.between(site.test_from - weeks * WEEK, site.test_from) if weeks else site.training
        )
        plan, began = ExportPlan(site.site, effort=effort), time.perf_counter()
        write_atomically(path, fit_once(history_for(series, plan), plan).content)
        tell(f"{site.name}: fitted in {time.perf_counter() - began:.0f} s")
    return path


def with_gaps(series: Series, share: float) -> Series:
    """Blank all readings in runs of one hour to one day, at random places, until `share` of them is gone."""
    random = np.random.default_rng(0)
    lost = np.zeros(len(series), dtype=np.bool_)
    while lost.mean() < share:
        first = random.integers(len(series))
        lost[first : first + random.integers(HOUR, DAY) // series.step_seconds] = True
    return series.with_columns(**{name: np.where(lost, np.nan, series[name]) for name in series.columns})


class SiteTrials:
    def __init__(
        self, site: BenchmarkSite, effort: Effort, every_seconds: int = PROTOCOL_EVERY_SECONDS
    ) -> None:
        self.site, self.effort, self.every_seconds = site, effort, every_seconds
        series = self.series = site.series
        self.origins = np.arange(series.next_on_grid(site.test_from), series.end - DAY + 1, every_seconds)

    def figures(self, trial: str) -> Figures:
        site = self.site
        path = (
            results_folder() / f"{site.name}-{site.test_from}-{self.effort}-{self.every_seconds}-{trial}.json"
        )
        if not path.exists():
            write_atomically(path, json.dumps(TRIALS[trial](self)).encode())
            tell(f"{site.name}: {trial} done")
        return json.loads(path.read_text())

    @cached_property
    def model(self) -> Model:
        return open_model(fitted_file(self.site, self.effort))

    def default(self) -> Figures:
        return self._protocol(self.model)

    def untrained(self) -> Figures:
        return self._protocol(self.site.untrained_model())

    def four_weeks(self) -> Figures:
        return self._protocol(open_model(fitted_file(self.site, self.effort, weeks=4)))

    def seven_days(self) -> Figures:
        """Each forecast is that of a new site, a week after its first reading."""
        model = self.site.untrained_model()
        return {
            mode: self._errors(model, self.series, self.series, self.origins, mode, WEEK)[0] for mode in MODES
        }

    def gaps(self) -> Figures:
        """An outage takes the meter and the thermometer, but not the feed. All real readings are scored."""
        holed = with_gaps(self.series, _MISSING_SHARE)
        return {mode: self._errors(self.model, holed, self.series, self.origins, mode)[0] for mode in MODES}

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

        for mode in MODES:
            unchanged = np.nanmean(after_each(mode, 1.0, 0.0), axis=0)[0]
            for name, step in LEVEL_STEPS.items():
                error, held = np.nanmean(after_each(mode, *step), axis=0)
                figures |= {f"{mode} {name}": error / unchanged, f"{mode} {name} band": held}
        return figures

    def _protocol(self, model: Model) -> Figures:
        figures: Figures = {}
        real_feed: tuple[WeatherMode, ...] = ("forecast",) if self.series.has("temperature_forecast") else ()
        for mode in (*MODES, *real_feed):
            test = run_backtest(
                model, self.series, self.site.test_from, self.series.end, mode, self.every_seconds
            )
            scores, sample = score(test), chronos_sample(np.arange(len(test.origins)))
            sampled = errors_of(test.forecast[sample], test.actual[sample])
            assert scores.bands and sampled
            figures |= {
                str(mode): scores.model.nmae,
                f"{mode} sample": sampled.nmae,
                f"{mode} 80": scores.bands.coverage_80,
                f"{mode} 90": scores.bands.coverage_90,
                f"{mode} pinball": scores.bands.pinball,
                f"{mode} ok": 100 * scores.quality.get("ok", 0) / scores.origins,
            }
        return figures

    def _errors(
        self, model: Model, told: Series, true: Series, origins: Instants, mode: WeatherMode, reach: int = 0
    ) -> tuple[float, float]:
        """The nMAE and the 80 % band's coverage, from the last `reach` seconds of what the sensors told."""
        feed, reach = weather_forecast_of(self.series, mode), reach or history_seconds(model.card)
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
    "default": SiteTrials.default,
    "untrained": SiteTrials.untrained,
    "seven-days": SiteTrials.seven_days,
    "four-weeks": SiteTrials.four_weeks,
    "gaps": SiteTrials.gaps,
    "level-steps": SiteTrials.level_steps,
}
