"""How well a transformer's hot spot is forecast, and whether the thermal `chance` comes true.

python -m benchmarks.heat [--every 29] [--weather none] [--training] [SITE ...]

Each site gets three units, rated so that they pass a limit on some share of the days. The pretrained network
forecasts, and the truth is the same thermal model on the measured load and air. docs/background/heat.md has
the figures. Exits with 1 if `chance` is off by over 0.05.
"""

import argparse
import pickle
from collections.abc import Iterator

import numpy as np

from benchmarks.sites import OUT, BenchmarkSite, benchmark_sites
from edge_agent.forecast.forecaster import Forecast
from edge_agent.forecast.model_file import Model
from edge_agent.forecast.switching import Switching
from edge_agent.limits.ratings import SupplyCircuit
from edge_agent.series import Series
from edge_agent.thermal.rated_unit import RatedUnit
from edge_agent.thermal.settings import TransformerSettings
from edge_agent.times import DAY, HOUR, WEEK
from trainer.evaluation.backtest import WeatherMode, run_backtest
from trainer.evaluation.heat import HeatScores, MeasuredPast, score_heat
from trainer.evaluation.overloads import score_chance
from trainer.evaluation.snapshots import forecasts_of, snapshots_of
from trainer.terminal import table

UNITS = (("small", 0.05), ("ONAN", 0.15), ("small", 0.3))  # the cooling, and the share of days over a limit
MAX_CALIBRATION_ERROR = 0.05


def rated_to_pass(model: Model, span: Series, cooling: str, share: float) -> RatedUnit:
    low, high, day = 0.0, 2 * float(np.nanmax(np.abs(span["load"]))), DAY // span.step_seconds
    for _ in range(11):
        settings = TransformerSettings.model_validate({"rating": (low + high) / 2, "cooling": cooling})
        rating = settings.rating_in(model.card.site.unit, SupplyCircuit())
        unit = RatedUnit(settings, rating, model.calendar, span.step_seconds)
        excess = unit.excess(MeasuredPast(unit, span).course())[: len(span) // day * day]
        is_too_small = (excess.reshape(-1, day) > 0).any(axis=1).mean() > share
        low, high = (rating.by_month[0], high) if is_too_small else (low, rating.by_month[0])
    return unit


def forecasts(
    site: BenchmarkSite, model: Model, span: Series, weather: WeatherMode, every: int
) -> list[Forecast]:
    path = OUT / "heat" / f"{site.name}-{model.sha256[:12]}-{span.start}-{weather}-{every}.pickle"
    if not path.exists():
        backtest = run_backtest(model, site.series, span.start, span.end, weather, every * HOUR)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pickle.dumps(backtest))
    return forecasts_of(pickle.loads(path.read_bytes()))


def scores_of(site: BenchmarkSite, weather: WeatherMode, every: int, training: bool) -> Iterator[HeatScores]:
    """On the test period, or on up to a year before it."""
    model, start, end = site.untrained_model(), site.test_from, site.series.end
    if training:
        start, end = max(site.series.start + 2 * WEEK, start - 52 * WEEK), start
    span = site.series.between(start, end)
    made = forecasts(site, model, span, weather, every)
    snapshots = list(snapshots_of(model, site.series, Switching(), weather, made))
    for cooling, share in UNITS:
        yield score_heat(rated_to_pass(model, span, cooling, share), snapshots, site.series)[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sites", nargs="*")
    parser.add_argument("--every", type=int, default=29, help="hours between origins")
    parser.add_argument("--weather", choices=["none", "observed"], default="none")
    parser.add_argument("--training", action="store_true", help="for tuning: leave the test periods alone")
    given = parser.parse_args()
    groups = {
        name: list(scores_of(site, given.weather, given.every, given.training))
        for name, site in benchmark_sites().items()
        if name in given.sites or not given.sites
    }
    sites = list(groups.values())
    for number, (cooling, share) in enumerate(UNITS):
        groups[f"all, {cooling}, {share:.0%} of days"] = [each[number] for each in sites]
    groups["all"] = [one for each in sites for one in each]
    rows: list[tuple[str, ...]] = [
        ("", "error K", "bias K", "yesterday K", "forecasts", "chance off by", "Brier", "of recent rate")
    ]
    for name, group in groups.items():
        chance = score_chance([one.alerts for one in group])
        assert chance
        errors = np.mean(
            np.array([(one.peak_error, one.peak_bias, one.naive_peak_error) for one in group]), axis=0
        )
        shares = chance.calibration_error, chance.brier, chance.brier_recent_rate
        rows.append(
            (name, *map("{:.1f}".format, errors), str(chance.forecasts), *map("{:.3f}".format, shares))
        )
    print(table(rows))
    assert chance
    print("Said and came true:", *(f"{one.chance:.2f} {one.came_true:.2f};" for one in chance.reliability))
    raise SystemExit(chance.calibration_error > MAX_CALIBRATION_ERROR)


if __name__ == "__main__":
    main()
