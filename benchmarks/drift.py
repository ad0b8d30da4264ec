"""When `retrain_advised` is true: in ordinary years and in a lockdown. See docs/background/operation.md.

python -m benchmarks.drift [--cases stentaway,stentaway_lockdown] [--effort quick]

Exits with 1 if it is ever true in an ordinary year, or never true for a model that a backtest finds behind
the naive forecast over some four weeks of the lockdown.
"""

import argparse
import json
import logging
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

from benchmarks.accuracy_trials import fitted_file
from benchmarks.sites import DATA, OUT, benchmark_sites
from edge_agent.config.site import SiteSettings
from edge_agent.forecast.model_file import Model, open_model
from edge_agent.payloads.payload import Message
from edge_agent.series import Series
from edge_agent.site.scorecard import LOOK_BACK_SECONDS, WINDOW_SECONDS
from edge_agent.site.site import Site
from edge_agent.times import DAY
from trainer.evaluation.backtest import run_backtest
from trainer.evaluation.scores import score
from trainer.networks.recipe import Effort
from trainer.replay.messages import ReplayTopics, replay_messages
from trainer.terminal import table

Report = dict[str, Any]  # an accuracy message


class Case(NamedTuple):
    site: str
    in_lockdown: bool = False  # played in place of the site's test period
    young: bool = False  # fitted on only the five weeks before it is played, as at a new site


CASES = {
    "stentaway": Case("stentaway"),
    "new_england_2006": Case("new_england_2006"),
    "stentaway_lockdown": Case("stentaway", in_lockdown=True),
    "stentaway_lockdown_young": Case("stentaway", in_lockdown=True, young=True),
}


def accuracy_messages(model: Model, series: Series, start: int) -> Iterator[Report]:
    """What an agent with a thermometer and no weather feed publishes, started then with a backfill."""
    units = {"load": model.card.site.unit, "temperature": "C", "humidity": "%", "irradiance": "W/m2"}
    sources = {name: {"topic": name, "unit": unit} for name, unit in units.items() if series.has(name)}
    settings = SiteSettings.model_validate({"model": "unused", **sources})
    site = Site("drift", settings, model, "readings")
    past = series.between(start - LOOK_BACK_SECONDS, start)
    site.history.before(past.start, 0)
    for row, instant in enumerate(past.instants.tolist()):
        site.history.add_closed(instant, {name: past[name][row] for name in sources})
    topics = ReplayTopics.of_site(settings, model.card.site.unit)
    for instant, messages in replay_messages(series.between(start, series.end), topics):
        for topic, payload in messages:
            publications = site.receive(Message(topic, payload), instant)
            yield from (one.message for one in publications if one.topic.endswith("/accuracy"))


def set_up(case: Case, effort: Effort) -> tuple[Model, Series, int]:
    """The model, the series, and when the agent starts."""
    site = benchmark_sites()[case.site]
    series, start = site.series, site.test_from
    if case.in_lockdown:
        lockdown = replace(site, path=DATA / "stentaway_lockdown.csv")
        series, start = lockdown.series, lockdown.series.start + LOOK_BACK_SECONDS
        site = replace(lockdown, test_from=start) if case.young else site
    return open_model(fitted_file(site, effort)), series, start


def worst_against_naive(model: Model, series: Series, start: int) -> float:
    """The backtest's error over the naive forecast's, in the worst of the four-week blocks."""
    ends = range(start + WINDOW_SECONDS, series.end + 1, WINDOW_SECONDS)
    blocks = [score(run_backtest(model, series, end - WINDOW_SECONDS, end)) for end in ends]
    return max(block.model.nmae / block.naive.nmae for block in blocks if block.naive)


def advice(reports: list[Report], step_seconds: int) -> tuple[str, ...]:
    advised = [report for report in reports if report["retrain_advised"]]
    rises = sum(now["retrain_advised"] > before["retrain_advised"] for before, now in pairwise(reports))
    return (
        f"{len(advised) * step_seconds / DAY:.1f}",
        str(rises),
        advised[0]["until"][:10] if advised else "-",
        ", ".join(sorted({reason for report in advised for reason in report["retrain_reasons"]})) or "-",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", default=",".join(CASES))
    parser.add_argument("--effort", default="default", choices=("quick", "default"))
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)  # of each gap in the data
    rows: list[tuple[str, ...]] = [
        ("case", "played", "worst error / naive", "days advised", "times raised", "first", "reasons")
    ]
    wrong = []
    for name in arguments.cases.split(","):
        model, series, start = set_up(CASES[name], arguments.effort)
        reports = list(accuracy_messages(model, series, start))
        (OUT / f"drift-{name}.jsonl").write_text("".join(json.dumps(report) + "\n" for report in reports))
        worst = worst_against_naive(model, series, start)
        played = f"{reports[0]['until'][:10]} to {reports[-1]['until'][:10]}"
        rows.append((name, played, f"{worst:.2f}", *advice(reports, series.step_seconds)))
        if any(report["retrain_advised"] for report in reports) != (CASES[name].in_lockdown and worst > 1):
            wrong.append(name)
    print(table(rows, left=2))
    if wrong:
        raise SystemExit(f"retrain_advised is not as it should be in: {', '.join(wrong)}")


if __name__ == "__main__":
    main()
