"""The benchmark sites: real load that is not part of this repository."""

import os
import tomllib
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path

import numpy as np

from edge_agent.canonical_csv import read_canonical
from edge_agent.forecast.card import SiteFacts
from edge_agent.forecast.model_file import Model
from edge_agent.forecast.pretrained import pretrained_model
from edge_agent.quantities import signal_names
from edge_agent.series import Instants, Series
from edge_agent.times import DAY, find_zone
from trainer.evaluation.backtest import PROTOCOL_EVERY_SECONDS
from trainer.site import site_days
from trainer.spans import parse_time

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("FEEDERCAST_DATA", ROOT.parent / "shared" / "data"))
OUT = ROOT / "benchmarks" / "out"


@dataclass(frozen=True)
class BenchmarkSite:
    name: str
    path: Path
    site: SiteFacts
    test_from: int
    until: int | None = None
    signals: tuple[str, ...] = ()

    @cached_property
    def series(self) -> Series:
        series = self._read_with_signals() if self.signals else read_canonical(self.path)
        return series.between(series.start, self.until) if self.until else series

    def _read_with_signals(self) -> Series:
        # Imported here, since the reader brings pandas into benchmarks that measure memory.
        from trainer.reading.options import ReadOptions
        from trainer.reading.reader import read_series

        options = ReadOptions(self.site.timezone, self.site.unit, signal=self.signals)
        return read_series([self.path], options).series

    def protocol_origins(self, every_seconds: int = PROTOCOL_EVERY_SECONDS) -> Instants:
        """Those of the test period that have a whole day after them."""
        first = self.series.next_on_grid(self.test_from)
        return np.arange(first, self.series.end - DAY + 1, every_seconds)

    @property
    def training(self) -> Series:
        return self.series.between(self.series.start, self.test_from)

    def for_tuning(self) -> "BenchmarkSite":
        """The last third of the training period stands in for the test period, which is cut off."""
        cut = self.series.next_on_grid(self.test_from - (self.test_from - self.series.start) // 3)
        return replace(self, test_from=cut, until=self.test_from)

    def untrained_model(self, series: Series | None = None) -> Model:
        """What the agent uses for this site if it is given no model. `series` sets another step."""
        series = series or self.series
        step = series.step_seconds
        days = site_days(
            self.site, *(datetime.fromtimestamp(at, UTC).year for at in (series.start, series.end))
        )
        signals = tuple(signal_names(series.columns))
        return pretrained_model(
            self.site, step, series.start % step, days=days, has_temperature=True, signals=signals
        )


def benchmark_sites() -> dict[str, BenchmarkSite]:
    """The sites whose load follows the calendar and the temperature."""
    return _listed_in(DATA)


def driven_sites() -> dict[str, BenchmarkSite]:
    """The sites that wind, sun, prices or events drive. A listed site with none of these is left out."""
    return {name: site for name, site in _listed_in(DATA / "driven").items() if _has_driver(site)}


def _has_driver(site: BenchmarkSite) -> bool:
    with site.path.open() as lines:
        return bool({"wind_speed", "irradiance", *site.signals} & {*next(lines).strip().split(",")})


def _listed_in(folder: Path) -> dict[str, BenchmarkSite]:
    listing = folder / "sites.toml"
    if not listing.is_file():
        raise SystemExit(f"{listing} is missing. Set FEEDERCAST_DATA to the folder of benchmark data.")
    sites = {}
    for name, entry in tomllib.loads(listing.read_text()).items():
        site = SiteFacts(
            timezone=entry["timezone"],
            unit=entry["unit"],
            holiday_region=entry["holidays"],
            position=entry["position"],
        )
        test_from = parse_time(entry["test_from"], find_zone(site.timezone), "test_from")
        signals = tuple(entry.get("signal", ()))
        sites[name] = BenchmarkSite(name, folder / entry["file"], site, test_from, signals=signals)
    return sites
