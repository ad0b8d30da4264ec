"""Whether chances come true, a sum's bands hold, and declared switching leaves no trace.

python -m benchmarks.control_room chance [--every 5] [--training]
python -m benchmarks.control_room depot
python -m benchmarks.control_room events
python -m benchmarks.control_room sum [--step 60]
python -m benchmarks.control_room switching

All use the pretrained network with no weather forecast. See docs/background/overloads.md. Exits with 1
if one does not show what that page says, such as a chance that beats the recent rate.
"""

import argparse
import csv
import json
import logging
from collections.abc import Iterator, Mapping
from datetime import date, datetime, timedelta
from itertools import count
from typing import Any

import numpy as np

from benchmarks.sites import DATA, BenchmarkSite, benchmark_sites
from edge_agent.config.site import SiteSettings, SumSettings
from edge_agent.forecast.forecaster import history_seconds, make_forecast
from edge_agent.forecast.model_file import Model
from edge_agent.forecast.switching import Operation, Switching
from edge_agent.limits.assessment import Assessor
from edge_agent.limits.ratings import MONTHS, Limit
from edge_agent.payloads.payload import Message
from edge_agent.quantities import signal_column
from edge_agent.series import Series
from edge_agent.site.site import Site
from edge_agent.store.grid import Grid, coarsen
from edge_agent.store.history import DEFAULT_KEEP_SECONDS
from edge_agent.sums.plan import plan_sum
from edge_agent.sums.sum_site import SumSite
from edge_agent.times import DAY, HOUR, WEEK, utc_text
from trainer.evaluation.backtest import Backtest, outlook_at, run_backtest
from trainer.evaluation.evaluate import BacktestOptions, evaluate
from trainer.evaluation.overloads import Alerts, ChanceScores, replay_limits, score_chance
from trainer.evaluation.snapshots import forecasts_of, snapshots_of
from trainer.terminal import table, tell

SHARES_OF_DAYS = (0.05, 0.15, 0.3)
SURGE = {"from": "2018-11-04T16:00Z", "until": "2018-11-05T13:30Z"}  # at Stentaway
SURGE_LIMIT_MW = 5.3


def backtest_of(site: BenchmarkSite, model: Model, every_hours: int, training: bool) -> Backtest:
    """The test period, or up to a year before it."""
    start, end = site.test_from, site.series.end
    if training:
        start, end = max(site.series.start + 2 * WEEK, start - 52 * WEEK), start
    return run_backtest(model, site.series, start, end, "none", every_hours * HOUR)


def alerts_by_share(site: BenchmarkSite, model: Model, backtest: Backtest) -> list[Alerts]:
    """For the limits that the load passes in so many of the backtest's 24-hour spans."""
    peaks = np.fmax.reduce(backtest.actual, axis=1)
    limits = (float(np.nanquantile(peaks, 1 - share)) for share in SHARES_OF_DAYS)
    assessor = Assessor([Limit("import", (limit,) * len(MONTHS)) for limit in limits], model.calendar)
    snapshots = snapshots_of(model, site.series, Switching(), "none", forecasts_of(backtest))
    return replay_limits(assessor, snapshots, site.series)[0]


def depot_alerts(every_hours: int, training: bool) -> Alerts:
    """Stentaway for 90 days, where on one day in six a depot passes the limit for three hours, unwarned."""
    site = benchmark_sites()["stentaway"]
    start = site.test_from - 90 * DAY * training
    series, model = site.series.between(start - 56 * DAY, start + 91 * DAY), site.untrained_model()
    load, step, random = series["load"].copy(), series.step_seconds, np.random.default_rng(0)
    peak = float(np.nanmax(load))
    for day in random.choice(len(load) * step // DAY, len(load) * step // DAY // 6, replace=False):
        first = (day * DAY + random.integers(21 * HOUR)) // step
        load[first : first + 3 * HOUR // step] = 1.15 * peak
    series = series.with_columns(load=load)
    backtest = run_backtest(model, series, start, series.end, "none", every_hours * HOUR)
    assessor = Assessor([Limit("import", (1.08 * peak,) * len(MONTHS))], model.calendar)
    snapshots = snapshots_of(model, series, Switching(), "none", forecasts_of(backtest))
    return replay_limits(assessor, snapshots, series)[0][0]


def depot(alerts: Alerts) -> bool:
    said, passed = float(alerts.chance.mean()), float(np.nanmean(alerts.passed))
    middle = "{:.2f} to {:.2f}".format(*np.quantile(alerts.chance, [0.1, 0.9]))
    print(f"At the depot, chance is {said:.3f} on average, mostly {middle}, and comes true in {passed:.3f}.")
    return abs(said - passed) <= 0.05


def chance(every_hours: int, training: bool) -> bool:
    by_site = {}
    for name, site in benchmark_sites().items():
        model = site.untrained_model()
        by_site[name] = alerts_by_share(site, model, backtest_of(site, model, every_hours, training))
        tell(f"{name}: done")
    at_depot = depot_alerts(every_hours, training)
    return report_chance(by_site, at_depot) & depot(at_depot)


def report_chance(by_site: Mapping[str, list[Alerts]], at_depot: Alerts) -> bool:
    pooled = {
        f"all, {share:.0%} of days": [alerts[number] for alerts in by_site.values()]
        for number, share in enumerate(SHARES_OF_DAYS)
    }
    pooled |= {f"{name}, and the depot": [*alerts, at_depot] for name, alerts in pooled.items()}
    pooled["all"] = [each for alerts in by_site.values() for each in alerts]
    scores = {
        name: found for name, alerts in {**by_site, **pooled}.items() if (found := score_chance(alerts))
    }
    rows: list[tuple[str, ...]] = [
        ("", "forecasts", "off, by forecast", "off, by bin", "Brier", "at least", "recent rate")
    ]
    for name, one in scores.items():
        briers = (f"{brier:.4f}" for brier in (one.brier, one.brier_chance_at_least, one.brier_recent_rate))
        rows.append(
            (name, str(one.forecasts), f"{one.calibration_error:.3f}", f"{off_by_bin(one):.3f}", *briers)
        )
    print(table(rows))
    print(", ".join(f"{one.chance:.2f}: {one.came_true:.2f}" for one in scores["all"].reliability))
    return all(
        one.brier < min(one.brier_chance_at_least, one.brier_recent_rate)
        for one in map(scores.__getitem__, pooled)
    )


def off_by_bin(scores: ChanceScores) -> float:
    return float(np.mean([abs(one.chance - one.came_true) for one in scores.reliability]))


def started(name: str, model: Model, series: Series, start: int, **keys: Any) -> Site:
    """An agent's site on the readings' clock, with the weeks before `start` backfilled."""
    inputs = {
        "load": {"topic": "load", "unit": model.card.site.unit},
        "temperature": {"topic": "t", "unit": "C"},
    }
    site = Site(name, SiteSettings.model_validate({"model": "unused", **inputs, **keys}), model, "readings")
    past = series.between(start - history_seconds(model.card), start)
    site.history.before(start, history_seconds(model.card))  # with no store, it keeps only what was asked for
    for row, instant in enumerate(past.instants.tolist()):
        site.history.add_closed(instant, {column: past[column][row] for column in ("load", "temperature")})
    return site


def published(site: Site, series: Series, instant: int) -> Iterator[tuple[str, Any]]:
    """What the site publishes on the readings of one interval, by the last level of the topic."""
    row = (instant - series.start) // series.step_seconds
    for topic, column in (("t", "temperature"), ("load", "load")):
        value = float(series[column][row])
        payload = json.dumps({"timestamp": instant, "value": value if np.isfinite(value) else None})
        for publication in site.receive(Message(topic, payload.encode()), instant):
            yield publication.topic.rpartition("/")[2], publication.message


def tetouan_zones(reference: Series, step_seconds: int) -> dict[str, Series]:
    """`reference` is the first zone in canonical form, which gives the rows their times."""
    with (DATA / "raw" / "tetouan_2017.csv").open() as file:
        rows = np.array([row[1:2] + row[-3:] for row in list(csv.reader(file))[1:]], dtype=np.float64)
    whole = [Series(reference.start, 600, {"load": load, "temperature": rows[:, 0]}) for load in rows.T[1:]]
    return {f"zone{n}": coarsen(zone, Grid(step_seconds, 0, "kW")) for n, zone in enumerate(whole, start=1)}


def sum_bands(step_minutes: int) -> bool:
    """Through the agent's own sites, from a start with no record of errors."""
    site = benchmark_sites()["tetouan_1"]
    zones, step = tetouan_zones(site.series, 60 * step_minutes), 60 * step_minutes
    start = site.series.start + 2 * WEEK  # the file has 60 days
    feeders = [started(name, site.untrained_model(z), z, start) for name, z in zones.items()]
    settings = SumSettings(sum=list(zones))
    plan = plan_sum(settings, {feeder.name: feeder.model.card for feeder in feeders})
    total = SumSite("total", settings, plan, feeders, None, DEFAULT_KEEP_SECONDS)
    actual = zones["zone1"].with_columns(load=np.sum([zone["load"] for zone in zones.values()], axis=0))

    inside: dict[str, list[Any]] = {"the sum's band": [], "the zones' bands, added": []}
    widths: dict[str, list[float]] = {name: [] for name in inside}
    for instant in range(start, actual.end - DAY, step):
        parts = [m for f in feeders for kind, m in published(f, zones[f.name], instant) if kind == "forecast"]
        for publication in total.tick(instant):
            if publication.topic.endswith("/forecast"):
                readings = actual.between(instant, instant + DAY)["load"]
                for name, messages in zip(inside, ([publication.message], parts), strict=True):
                    low, high = (
                        np.sum([m["quantiles"][q] for m in messages], axis=0) for q in ("0.1", "0.9")
                    )
                    inside[name].append((low <= readings) & (readings <= high))
                    widths[name].append(float((high - low).mean()))
    rows: list[tuple[str, ...]] = [("80 % band", "held %", "at 1 h", "6 h", "24 h", "first week", "width kW")]
    for name, flags in inside.items():
        held = 100 * np.array(flags, dtype=np.float64)
        leads = [held[:, hours * HOUR // step - 1] for hours in (1, 6, 24)]
        shares = (f"{each.mean():.1f}" for each in (held, *leads, held[: WEEK // step]))
        rows.append((name, *shares, f"{np.mean(widths[name]):.0f}"))
    print(table(rows))
    return bool(0.75 <= np.mean(inside["the sum's band"]) <= 0.85)


def switching() -> bool:
    site = benchmark_sites()["stentaway"]
    series, model = site.series, site.untrained_model()

    start = site.test_from + 10 * WEEK
    transfer = [{"from": utc_text(start), "until": utc_text(start + DAY), "change": 2.0}]
    during = (series.instants >= start) & (series.instants < start + DAY)
    moved = series.with_columns(load=series["load"] + 2.0 * during)
    week = {"start": utc_text(start + DAY), "until": utc_text(start + 2 * DAY + WEEK)}
    clean, undeclared, declared = (
        evaluate(model, data, BacktestOptions(week["start"], week["until"], "1h", switching=given)).backtest
        for data, given in ((series, None), (moved, None), (moved, transfer))
    )
    for name, backtest in (("undeclared", undeclared), ("declared", declared)):
        moved_by = np.abs(backtest.forecast - clean.forecast).max()
        print(
            f"A day's transfer of 2 MW, {name}, moves the next week's forecasts by up to {moved_by:.4f} MW."
        )

    begins, ends = (int(datetime.fromisoformat(SURGE[key]).timestamp()) for key in ("from", "until"))
    hours = {}
    for name, entries in (("undeclared", []), ("set aside", [SURGE])):
        agent = started(
            "stentaway", model, series, begins - DAY, limit=SURGE_LIMIT_MW, switching={"topic": "p"}
        )
        agent.receive(Message("p", json.dumps(entries).encode()), 0)
        active = [
            instant
            for instant in range(begins - DAY, ends + WEEK, series.step_seconds)
            for kind, message in published(agent, series, instant)
            if kind == "alert" and message["active"]
        ]
        step = series.step_seconds
        cleared = next(instant for instant in count(ends, step) if instant not in active)
        hours[name], later = (
            (cleared - ends) / HOUR,
            sum(instant > cleared for instant in active) * step / HOUR,
        )
        print(f"Surge {name}: the alert ends {hours[name]:.1f} h after it. Later alerts: {later:.1f} h.")
    return bool((declared.forecast == clean.forecast).all()) and hours["set aside"] < 24


def events() -> bool:
    """A Dutch substation sheds 1 MW from 16:30 to 19:30 on twelve working days, and not on the next."""
    site = benchmark_sites()["liander_307"]
    series, calendar = site.series, site.untrained_model().calendar
    days = [date(2021, 1, 4) + timedelta(later) for later in range(17)]
    *midnights, origin = (calendar.midnight(day) for day in days if day.weekday() < 5)
    caps = Switching(tuple(Operation(at + 33 * 1800, at + 39 * 1800, -1.0) for at in midnights))
    change = caps.change(series.instants, series.step_seconds)
    capped = series.with_columns(load=series["load"] + change)
    told = capped.with_columns(**{signal_column("event"): -change})

    def evening(data: Series) -> float:
        forecast = make_forecast(site.untrained_model(data), data, origin, outlook_at(data, "none", origin))
        return float(forecast.between(origin + 33 * 1800, origin + 39 * 1800).load.mean())

    ways = {"undeclared": capped, "as switching": caps.taken_off(capped), "as a signal": told}
    moved = {name: evening(data) - evening(series) for name, data in ways.items()}
    for name, by in moved.items():
        print(f"Caps {name} move the next evening's forecast by {by:+.2f} MW.")
    return abs(moved["as switching"]) < 0.01 and abs(moved["as a signal"]) < abs(moved["undeclared"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=["chance", "depot", "events", "sum", "switching"])
    parser.add_argument("--every", type=int, default=5, help="hours between origins")
    parser.add_argument("--training", action="store_true", help="the periods on which chance was tuned")
    parser.add_argument("--step", type=int, default=60, help="minutes")
    given = parser.parse_args()
    logging.disable(logging.WARNING)
    runs = {
        "chance": lambda: chance(given.every, given.training),
        "depot": lambda: depot(depot_alerts(given.every, given.training)),
        "events": events,
        "sum": lambda: sum_bands(given.step),
        "switching": switching,
    }
    raise SystemExit(0 if runs[given.what]() else 1)


if __name__ == "__main__":
    main()
