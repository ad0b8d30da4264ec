"""Whether a forecast is either good or not `ok`, and real load is believed. See docs/background/sensors.md.

python -m benchmarks.faults [--sites mascot,victoria] [--kinds phase] [--times 7] [--fitted] [--training]

Each kind of fault is put into each site's test period several times. It passes at a site if, of the
forecasts from 6 to 48 hours after it begins, at most a tenth are `ok`, or those that are have at most 1.5
times the error that they have without the fault. A kind of real load passes if no more of its readings are
set aside than without it, and the error up to its fourteenth day is within its bound.
Some faults cannot be told from real load, so it exits with 1 only if over a tenth of the pairs fail.
"""

import argparse
from dataclasses import dataclass
from functools import cache

import numpy as np

from benchmarks.accuracy_trials import fitted_file
from benchmarks.fault_kinds import FAULTS, REAL, FaultKind, RealKind, inject
from benchmarks.sites import BenchmarkSite, benchmark_sites
from edge_agent.forecast.forecaster import (
    Forecast,
    forecast_from,
    forecast_inputs,
    history_seconds,
    make_forecast,
)
from edge_agent.forecast.inputs import ForecastInputs
from edge_agent.forecast.model_file import Model, open_model
from edge_agent.series import Floats, Series
from edge_agent.times import DAY, HOUR, WEEK
from trainer.terminal import table

FIRST_HOUR, EVERY_HOURS, FORECASTS = 6, 7, 6  # after a fault begins
MAX_OK_SHARE, MAX_ERROR_RATIO = 0.1, 1.5
MIN_PASSING_SHARE = 0.9
LAST_DAY = 14  # of real load


@dataclass(frozen=True)
class Outcome:
    """One kind at one site."""

    ok_share: float
    error_ratio: float  # for a fault, of the forecasts that are `ok`; NaN if none is
    passes: bool
    note: str = ""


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

    def outcome(self, kind: FaultKind | RealKind, times: int) -> Outcome:
        return self._real(kind, (times + 1) // 2) if isinstance(kind, RealKind) else self._fault(kind, times)

    def _fault(self, kind: FaultKind, times: int) -> Outcome:
        trusted = []
        for seed, start in enumerate(self._starts(times, days=4)):
            true = self.series.between(start - history_seconds(self.model.card), start + 5 * DAY)
            told, feed = inject(kind, true, start, seed)
            first = FIRST_HOUR + seed * EVERY_HOURS // times  # so that together they are evenly spread
            for origin in (start + (first + n * EVERY_HOURS) * HOUR for n in range(FORECASTS)):
                inputs = forecast_inputs(self.model, told, origin, feed)
                if not inputs.reasons:
                    trusted.append((inputs, told if kind.is_real else true))
        ok_share = len(trusted) / (times * FORECASTS)
        if ok_share <= MAX_OK_SHARE:
            return Outcome(ok_share, np.nan, passes=True)
        ratio = self._error_ratio(trusted, with_feed=kind.spoils == "feed")
        return Outcome(ok_share, ratio, ratio <= MAX_ERROR_RATIO)

    def _real(self, real: RealKind, times: int) -> Outcome:
        """With the true weather as the feed, so that what is left of the error is the change's."""
        made, lost = [], 0
        for seed, start in enumerate(self._starts(times, days=LAST_DAY + 1)):
            true = self.series.between(start - history_seconds(self.model.card), start + (LAST_DAY + 1) * DAY)
            told, _ = inject(real.kind, true, start, seed, self.model.calendar)
            for hours in (
                np.linspace(24 * (real.from_day - 1), 24 * LAST_DAY - 1, FORECASTS).astype(int).tolist()
            ):
                made.append((forecast_inputs(self.model, told, start + hours * HOUR, true.weather()), told))
                valid = made[-1][0].screened, forecast_inputs(self.model, true, start + hours * HOUR).screened
                lost += int((np.isnan(valid[0]["load"]) & np.isfinite(valid[1]["load"])).sum())
        ratio = self._error_ratio(made, with_feed=True)
        ok_share = float(np.mean([not inputs.reasons for inputs, _ in made]))
        return Outcome(
            ok_share, ratio, not lost and ratio <= real.max_error_ratio, " (set aside)" * bool(lost)
        )

    def _error_ratio(self, made: list[tuple[ForecastInputs, Series]], with_feed: bool) -> float:
        """Of forecasts against the load beside each, over that of the clean ones from the same origins."""
        errors = [
            (
                _error(forecast_from(inputs), load),
                _error(self._clean(inputs.screened.end, with_feed), self.series),
            )
            for inputs, load in made
        ]
        changed, clean = np.nansum(errors, axis=0)
        return float(changed / clean)

    def _starts(self, times: int, days: int) -> list[int]:
        """Spread evenly over the period, and over the hours of the day, with so many days after each."""
        days = (self.end - self.start) // DAY - days
        offsets = [(2 * n + 1) * days // (2 * times) * DAY + 24 * n // times * HOUR for n in range(times)]
        return [self.series.next_on_grid(self.start + offset) for offset in offsets]

    def _clean_forecast(self, origin: int, with_feed: bool) -> Forecast:
        return make_forecast(self.model, self.series, origin, self.series.weather() if with_feed else None)


def _error(forecast: Forecast, series: Series) -> float:
    actual: Floats = series.between(forecast.start, forecast.start + DAY)["load"]
    known = np.isfinite(actual)
    miss = np.abs(forecast.load[: len(actual)] - actual)[known].sum()
    return float(miss / np.abs(actual[known]).sum()) if known.any() else np.nan


def _row(name: str, outcomes: dict[str, Outcome]) -> list[str]:
    failed = [
        f"{site} {each.error_ratio:.2f}{each.note}" for site, each in outcomes.items() if not each.passes
    ]
    ok_share = np.mean([each.ok_share for each in outcomes.values()])
    ratios = [each.error_ratio for each in outcomes.values() if np.isfinite(each.error_ratio)]
    ratio = f"{np.median(ratios):.2f}" if ratios else ""
    return [name, f"{100 * ok_share:.0f}", ratio, f"{len(outcomes) - len(failed)}", ", ".join(failed)]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--sites", help="with commas; by default all")
    parser.add_argument(
        "--kinds", default="", help="only the faults whose name has one of these, with commas"
    )
    parser.add_argument("--times", type=int, default=7, help="of each fault at each site")
    parser.add_argument("--fitted", action="store_true", help="each site's narx, not the pretrained network")
    parser.add_argument("--training", action="store_true", help="use the last training year: tune on this")
    options = parser.parse_args()

    trials = {}
    for name, site in benchmark_sites().items():
        if not options.sites or name in options.sites.split(","):
            model = open_model(fitted_file(site)) if options.fitted else site.untrained_model()
            trials[name] = SiteTrial(site, model, options.training)

    def is_chosen(kind: FaultKind) -> bool:
        return any(word in kind.name for word in options.kinds.split(","))

    passed = True
    for heading, kinds in (("fault", FAULTS), ("real load", REAL)):
        rows = [[heading, "ok, %", "error ratio", "sites that pass", "sites that fail, with the error ratio"]]
        for kind in kinds:
            if is_chosen(named := kind.kind if isinstance(kind, RealKind) else kind):
                outcomes = {name: trial.outcome(kind, options.times) for name, trial in trials.items()}
                rows.append(_row(named.name, outcomes))
        count, pairs = sum(int(row[3]) for row in rows[1:]), len(rows[1:]) * len(trials)
        print(table(rows, left=5), f"{count} of {pairs} pairs pass.\n", sep="\n", flush=True)
        passed &= count >= MIN_PASSING_SHARE * pairs
    return 0 if passed else 1


if __name__ == "__main__":
    raise SystemExit(main())
