"""Whether headroom keeps to its risk, and how much more energy it frees than the best fixed cap.

python -m benchmarks.headroom [SITE...] [--training] [--weather observed]

The pretrained network forecasts a week from each midnight. The limits lie a tenth of the load's range
beyond its highest and lowest. See docs/background/overloads.md. Exits with 1 if the sites together miss
the risk, or if a fixed cap does as well on any site's first day.
"""

import argparse
import itertools
from typing import get_args

import numpy as np

from benchmarks.sites import BenchmarkSite, benchmark_sites, driven_sites
from edge_agent.forecast.switching import Switching
from edge_agent.limits.assessment import Assessor
from edge_agent.limits.ratings import MONTHS, Limit
from edge_agent.times import DAY
from trainer.evaluation.backtest import WeatherMode, run_backtest
from trainer.evaluation.headroom import DayAheadRoom, score_headroom
from trainer.evaluation.snapshots import forecasts_of, snapshots_of
from trainer.terminal import table, tell

RISKS = (0.05, 0.1, 0.2)
CASES = list(itertools.product(("import", "export"), (1, 7), RISKS))  # with the day ahead in the middle
MAX_POOLED_MISS, MAX_SITE_MISS = 0.02, 0.06

Results = dict[tuple[str, int, float], DayAheadRoom]


def measure(site: BenchmarkSite, weather: WeatherMode) -> Results:
    series, model = site.series, site.untrained_model()
    backtest = run_backtest(model, series, site.test_from, series.end, weather, DAY, days=7)
    spare = 0.1 * float(np.nanmax(backtest.actual) - np.nanmin(backtest.actual))
    limits = [
        Limit(name, (float(np.nanmax(sign * backtest.actual)) + spare,) * len(MONTHS))
        for name, sign in (("import", 1), ("export", -1))
    ]
    assessor = Assessor(limits, model.calendar, RISKS[0])
    rooms: dict[float, list[dict[str, np.ndarray]]] = {risk: [] for risk in RISKS}
    for snapshot in snapshots_of(model, series, Switching(), weather, forecasts_of(backtest)):
        assessor.follow(snapshot)
        for risk in RISKS:  # the record is the same for all
            assessor.risk = risk
            rooms[risk].append(assessor.headroom(snapshot))
    results = {}
    for limit, risk in itertools.product(limits, RISKS):
        room = np.array([each[limit.name] for each in rooms[risk]])
        for day in score_headroom(backtest, room, limit, risk, model.calendar, series).by_day:
            results[limit.name, day.day_ahead, risk] = day
    return results


def gain(day: DayAheadRoom) -> float:
    """Of the energy freed, less the relief bought, over the fixed cap's."""
    return (day.freed - day.relief) / (day.fixed_cap_freed - day.fixed_cap_relief) - 1


def report(by_site: dict[str, Results]) -> bool:
    risks = np.array([risk for _, _, risk in CASES])
    over, days, gains = (
        np.array([[figure(results[case]) for case in CASES] for results in by_site.values()])
        for figure in (lambda day: day.days_over, lambda day: day.days, gain)
    )
    shares, pooled = over / days, over.sum(axis=0) / days.sum(axis=0)
    heading = ("", "days", *(f"{name[:2]} {day} {risk}" for name, day, risk in CASES))
    for title, figures, last in (
        ("% of days over, by direction, day ahead and risk", shares, ("all", pooled)),
        ("% more energy freed than by the best fixed cap", gains, ("median", np.median(gains, axis=0))),
    ):
        rows = zip([*by_site, last[0]], [*days[:, 0], days[:, 0].sum()], [*figures, last[1]], strict=True)
        cells = [(name, str(count), *(f"{100 * one:.1f}" for one in row)) for name, count, row in rows]
        print(f"{title}\n{table([heading, *cells])}\n")
    misses = np.abs(shares - risks) > MAX_SITE_MISS
    print(f"Of {misses.size} cases, {misses.sum()} miss their risk by over {MAX_SITE_MISS},", end=" ")
    print(f"and {(gains <= 0).sum()} free no more than the fixed cap.")
    on_first_day = gains[:, [day == 1 for _, day, _ in CASES]]
    return bool(np.abs(pooled - risks).max() <= MAX_POOLED_MISS and (on_first_day > 0).all())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sites", nargs="*", help="default: all, the driven ones too")
    parser.add_argument("--training", action="store_true", help="the last third of each training period")
    parser.add_argument("--weather", choices=get_args(WeatherMode), default="none")
    given = parser.parse_args()
    sites, by_site = benchmark_sites() | driven_sites(), {}
    for name in given.sites or sites:
        by_site[name] = measure(sites[name].for_tuning() if given.training else sites[name], given.weather)
        tell(f"{name}: done")
    raise SystemExit(0 if report(by_site) else 1)


if __name__ == "__main__":
    main()
