"""Whether a forecast is either good or not `ok`, and clean data `ok`. See docs/sensors.md.

python -m benchmarks.faults [--sites mascot,victoria] [--kinds phase] [--times 7] [--fitted]

Each kind of fault is put into each site's test period several times. It passes at a site if, of the
forecasts from 6 to 48 hours after it begins, at most a tenth are `ok`, or those that are have at most 1.5
times the error that they have without the fault. Exits with 1 if one fails, or if under 97 % of a site's
clean forecasts are `ok`.
"""

import argparse
from collections import Counter
from dataclasses import dataclass
from functools import cache

import numpy as np

from benchmarks.accuracy_trials import fitted_file
from benchmarks.fault_kinds import FAULTS, FaultKind, inject
from benchmarks.sites import BenchmarkSite, benchmark_sites
from edge_agent.forecast.forecaster import Forecast, forecast_inputs, history_seconds, make_forecast
from edge_agent.forecast.model_file import Model, open_model
from edge_agent.series import Floats, Series
from edge_agent.times import DAY, HOUR, WEEK
from trainer.terminal import table

FIRST_HOUR, EVERY_HOURS, FORECASTS = 6, 7, 6  # after a fault begins
MAX_OK_SHARE, MAX_ERROR_RATIO, MIN_CLEAN_SHARE = 0.1, 1.5, 0.97


@dataclass(frozen=True)
class FaultOutcome:
    """One kind of fault at one site."""

    ok_share: float
    error_ratio: float  # of the forecasts that are `ok`; NaN if none is

    @property
    def passes(self) -> bool:
        return self.ok_share <= MAX_OK_SHARE or self.error_ratio <= MAX_ERROR_RATIO


class SiteTrial:
    def __init__(self, site: BenchmarkSite, model: Model, on_training: bool) -> None:
        self.model, self.series = model, site.series
        self.start, self.end = site.test_from, site.series.end
        if on_training:
            self.start, self.end = (
                max(site.series.start + 4 * WEEK, site.test_from - 52 * WEEK),
                site.test_from,
            )
        self._clean = cache(self._clean_forecast)

    def clean_reasons(self, every_hours: int) -> list[tuple[str, ...]]:
        """With the true weather as the feed, so that every check has its chance to be wrong."""
        first, feed = self.series.next_on_grid(self.start), self.series.weather()
        origins = range(first, self.end - DAY + 1, every_hours * HOUR)
        return [tuple(forecast_inputs(self.model, self.series, at, feed).reasons) for at in origins]

    def outcome(self, kind: FaultKind, times: int) -> FaultOutcome:
        errors = []  # with the fault and without it, for each forecast that is `ok`
        for seed, start in enumerate(self._starts(times)):
            true = self.series.between(start - history_seconds(self.model.card), start + 5 * DAY)
            told, feed = inject(kind, true, start, seed)
            first = FIRST_HOUR + seed * EVERY_HOURS // times  # so that together they are evenly spread
            for origin in (start + (first + n * EVERY_HOURS) * HOUR for n in range(FORECASTS)):
                forecast = make_forecast(self.model, told, origin, feed)
                if forecast.quality == "ok":
                    clean = self._clean(origin, feed is not None)
                    errors.append((_error(forecast, told if kind.is_real else true), _error(clean, true)))
        with_fault, without = np.nansum(errors, axis=0) if errors else (np.nan, np.nan)
        return FaultOutcome(len(errors) / (times * FORECASTS), with_fault / without)

    def _starts(self, times: int) -> list[int]:
        """Spread evenly over the period, and over the hours of the day."""
        days = (self.end - self.start) // DAY - 4
        offsets = [(2 * n + 1) * days // (2 * times) * DAY + 24 * n // times * HOUR for n in range(times)]
        return [self.series.next_on_grid(self.start + offset) for offset in offsets]

    def _clean_forecast(self, origin: int, with_feed: bool) -> Forecast:
        return make_forecast(self.model, self.series, origin, self.series.weather() if with_feed else None)


def _error(forecast: Forecast, series: Series) -> float:
    actual: Floats = series.between(forecast.start, forecast.start + DAY)["load"]
    known = np.isfinite(actual)
    miss = np.abs(forecast.load[: len(actual)] - actual)[known].sum()
    return float(miss / np.abs(actual[known]).sum()) if known.any() else np.nan


def _fault_row(kind: FaultKind, outcomes: dict[str, FaultOutcome]) -> list[str]:
    failed = [f"{name} {each.error_ratio:.1f}" for name, each in outcomes.items() if not each.passes]
    ok_share = np.mean([each.ok_share for each in outcomes.values()])
    return [kind.name, f"{100 * ok_share:.0f}", f"{len(outcomes) - len(failed)}", ", ".join(failed)]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--sites", help="with commas; by default all")
    parser.add_argument(
        "--kinds", default="", help="only the faults whose name has one of these, with commas"
    )
    parser.add_argument("--times", type=int, default=7, help="of each fault at each site; 0 for none")
    parser.add_argument("--every", type=int, default=5, help="hours between clean forecasts; 0 for none")
    parser.add_argument("--fitted", action="store_true", help="each site's narx, not the pretrained network")
    parser.add_argument("--training", action="store_true", help="use the last training year: tune on this")
    options = parser.parse_args()

    trials = {}
    for name, site in benchmark_sites().items():
        if not options.sites or name in options.sites.split(","):
            model = open_model(fitted_file(site)) if options.fitted else site.untrained_model()
            trials[name] = SiteTrial(site, model, options.training)

    passed = True
    if options.every:
        rows = [["site", "forecasts", "ok, %", "reasons for the rest"]]
        for name, trial in trials.items():
            reasons = trial.clean_reasons(options.every)
            share = np.mean([not each for each in reasons])
            counts = Counter(reason for each in reasons for reason in each).most_common()
            rows.append(
                [name, str(len(reasons)), f"{100 * share:.1f}", ", ".join(f"{r} {n}" for r, n in counts)]
            )
            passed &= bool(share >= MIN_CLEAN_SHARE)
        print(table(rows, left=4), end="\n\n", flush=True)
    if options.times:
        rows = [["fault", "ok, %", "sites that pass", "sites that fail, with the error ratio"]]
        for kind in FAULTS:
            if any(word in kind.name for word in options.kinds.split(",")):
                outcomes = {name: trial.outcome(kind, options.times) for name, trial in trials.items()}
                rows.append(_fault_row(kind, outcomes))
                passed &= all(each.passes for each in outcomes.values())
        print(table(rows, left=4))
    return 0 if passed else 1


if __name__ == "__main__":
    raise SystemExit(main())
