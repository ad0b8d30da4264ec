"""What the sensor checks make of clean data, and what they cost. See docs/background/sensors.md.

python -m benchmarks.fault_free [--sites mascot] [--origins 400] [--training] [--bands] [--release TREE]

For each benchmark site, driven site and substation of the corpus: the share of forecasts that name the
meter, with the true weather as the feed. Exits with 1 if that is over 2 % on average, of the sites or of the
substations; with --bands, also if over 10 % of a site's readings lie beyond either 5 % line.
"""

import argparse
import importlib
import json
import math
import sys
import time
import tomllib
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.sites import DATA, ROOT, BenchmarkSite
from edge_agent.forecast.card import SiteFacts
from edge_agent.forecast.forecaster import forecast_from, forecast_inputs
from edge_agent.forecast.reasons import Reason
from edge_agent.quantities import signal_column
from edge_agent.series import Series
from edge_agent.times import DAY, HOUR, WEEK, find_zone
from trainer.site import site_days
from trainer.spans import parse_time
from trainer.terminal import table

CORPUS = DATA.parent / "corpus"
MAX_NAMED_SHARE, MAX_BEYOND_SHARE = 0.02, 0.1
NAME_THE_METER = {
    Reason.METER_STUCK,
    Reason.METER_ERRATIC,
    Reason.LEVEL_OUT_OF_RANGE,
    Reason.LOAD_OUTLIERS_IGNORED,
    Reason.LEVEL_CHANGED,
    Reason.LOAD_UNUSUAL,
}
_TIMED_ORIGINS = 40


@dataclass(frozen=True)
class CleanSite(BenchmarkSite):
    signals: tuple[str, ...] = ()

    @cached_property
    def series(self) -> Series:
        if self.path.suffix == ".parquet":
            frame = pd.read_parquet(self.path)
        else:
            frame = pd.read_csv(self.path, index_col="timestamp")
        first, second = (int(pd.Timestamp(at).timestamp()) for at in frame.index[:2])
        names = {name: signal_column(name) if name in self.signals else name for name in frame.columns}
        return Series(first, second - first, {new: frame[old].to_numpy(float) for old, new in names.items()})

    def origins(self, count: int, on_training: bool) -> range:
        """Spread over the period, and over the hours of the week. The corpus has no test period."""
        start, end = self.test_from, self.series.end
        if on_training or not self.test_from:
            end = self.test_from or end
            start = max(self.series.start + 3 * WEEK, end - 52 * WEEK)
        hours = max(5, (end - start) // HOUR // count)
        while math.gcd(hours, WEEK // HOUR) > 1:
            hours += 1
        return range(self.series.next_on_grid(start), end - DAY + 1, hours * HOUR)


def clean_sites() -> Iterator[CleanSite]:
    for folder in (DATA, DATA / "driven"):
        for name, entry in tomllib.loads((folder / "sites.toml").read_text()).items():
            test_from = parse_time(entry["test_from"], find_zone(entry["timezone"]), "test_from")
            signals = tuple(entry.get("signal", ()))
            yield CleanSite(name, folder / entry["file"], _facts(entry), test_from, signals=signals)
    for entry in json.loads((CORPUS / "index.json").read_text()):
        if entry["kind"] == "substation":
            yield CleanSite(entry["name"], CORPUS / entry["file"], _facts(entry), test_from=0)


def _facts(entry: dict[str, Any]) -> SiteFacts:
    return SiteFacts(
        timezone=entry["timezone"], unit="MW", holiday_region=entry["holidays"], position=entry["position"]
    )


def _figures(site: CleanSite, origins: range, with_bands: bool) -> tuple[list[float], Counter[Reason]]:
    """The shares of forecasts that name the meter, and of readings below and above the 5 % lines."""
    model, series = site.untrained_model(), site.series
    named, beyond, feed = [], np.zeros(3), series.weather()
    for origin in origins:
        inputs = forecast_inputs(model, series, origin, feed)
        named.append(NAME_THE_METER.intersection(inputs.reasons))
        if with_bands and (bands := forecast_from(inputs).quantiles) is not None:
            came = series.between(origin, origin + DAY)["load"]
            beyond += (came < bands[0]).sum(), (came > bands[-1]).sum(), np.isfinite(came).sum()
    shares = [float(np.mean([bool(each) for each in named])), *(beyond[:2] / max(beyond[2], 1))]
    return shares, Counter(reason for each in named for reason in each)


class TimedChecks:
    """The forecast's inputs as one source tree makes them, with a clock on every call of its checks."""

    def __init__(self, tree: Path) -> None:
        ours = {name: sys.modules.pop(name) for name in list(sys.modules) if name.startswith("edge_agent")}
        sys.path.insert(0, str(tree))
        names = ("inputs", "weather_window", "sensors.feed", "pretrained")
        self._inputs, weather, feed, self._pretrained = (
            importlib.import_module(f"edge_agent.forecast.{name}") for name in names
        )
        self._series = importlib.import_module("edge_agent.series").Series
        del sys.path[0]
        for name in [name for name in sys.modules if name.startswith("edge_agent")]:
            del sys.modules[name]
        sys.modules.update(ours)
        self.seconds = 0.0
        of_feed = [
            name for name, each in vars(feed).items() if getattr(each, "__module__", "") == feed.__name__
        ]
        timed = {self._inputs: ["load_window", "at_latest_level"], weather: ["screen_weather"], feed: of_feed}
        for module, functions in timed.items():
            for name in functions:
                if hasattr(module, name) and not name.startswith("_"):
                    setattr(module, name, self._timed(getattr(module, name)))

    def _timed(self, function: Callable[..., Any]) -> Callable[..., Any]:
        def timed(*arguments: Any, **options: Any) -> Any:
            began, result = time.thread_time(), function(*arguments, **options)
            self.seconds += time.thread_time() - began
            return result

        return timed

    def at(self, site: CleanSite) -> Callable[[int], object]:
        ours, days = site.series, site_days(site.site, 2000, 2025)
        series = self._series(ours.start, ours.step_seconds, ours.columns)
        model = self._pretrained.pretrained_model(
            self._pretrained.SiteFacts(**site.site.model_dump()),
            series.step_seconds,
            series.start % series.step_seconds,
            days=days,
        )
        return lambda origin: self._inputs.forecast_inputs(model, series, origin, series.weather())


def _time_against(release: Path, sites: list[CleanSite], on_training: bool) -> str:
    """Each origin is run in both trees in turn, so that both meet the same machine."""
    trees, rows = [TimedChecks(release), TimedChecks(ROOT)], []
    for site in sites:
        runs = [tree.at(site) for tree in trees]
        for origin in site.origins(_TIMED_ORIGINS, on_training):
            for tree, run in zip(trees, runs, strict=True):
                tree.seconds = 0
                run(origin)
            rows.append([1000 * tree.seconds for tree in trees])
    figures = {"mean": np.mean(rows, axis=0), "median": np.median(rows, axis=0)}
    body = [[name, f"{then:.2f}", f"{now:.2f}", f"{now / then:.2f}"] for name, (then, now) in figures.items()]
    return table([["the checks, CPU ms", release.name, "here", "ratio"], *body])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--sites", help="with commas; by default all")
    parser.add_argument("--origins", type=int, default=400, help="at each site, at most")
    parser.add_argument("--training", action="store_true", help="use the last training year: tune on this")
    parser.add_argument("--bands", action="store_true", help="also run the network, for its 5 %% lines")
    parser.add_argument(
        "--release", type=Path, help="only time the checks, against those of this source tree"
    )
    options = parser.parse_args()
    sites = [site for site in clean_sites() if not options.sites or site.name in options.sites.split(",")]
    if options.release:
        print(_time_against(options.release, sites, options.training))
        return 0

    rows, passed = [["site", "forecasts", "name the meter, %", "below, %", "above, %", ""]], True
    named_shares: dict[str, list[float]] = {}
    for site in sites:
        origins = site.origins(options.origins, options.training)
        (named, *beyond), reasons = _figures(site, origins, options.bands)
        shares = [f"{100 * share:.1f}" if options.bands else "" for share in beyond]
        counts = ", ".join(f"{reason} {count}" for reason, count in reasons.most_common())
        rows.append([site.name, str(len(origins)), f"{100 * named:.1f}", *shares, counts])
        passed &= max(beyond) <= MAX_BEYOND_SHARE
        named_shares.setdefault("sites" if site.test_from else "corpus's substations", []).append(named)
    print(table(rows, left=6))
    for group, of_group in named_shares.items():
        print(f"On average over the {group}: {100 * np.mean(of_group):.1f} %")
        passed &= bool(np.mean(of_group) <= MAX_NAMED_SHARE)
    return 0 if passed else 1


if __name__ == "__main__":
    raise SystemExit(main())
