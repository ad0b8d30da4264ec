"""The tables of docs/background/accuracy.md, with its method. Results are kept, so a stopped run goes on.

python -m benchmarks.accuracy [--sites victoria,el_hierro] [--trials default,gaps] [--effort quick] [--tuning]

The peers' columns are filled by `python -m benchmarks.peers`. `--trials peers` shows the peers alone.
"""

import argparse
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from benchmarks.accuracy_baselines import LAST_RELEASE, chained_nmae, peer_figures, published_nmae
from benchmarks.accuracy_trials import LEVEL_STEPS, TRIALS, SiteTrials
from benchmarks.sites import benchmark_sites, driven_sites
from edge_agent.times import HOUR
from trainer.evaluation.backtest import PROTOCOL_EVERY_SECONDS, WeatherMode
from trainer.terminal import table

Figure = Callable[[SiteTrials, str], float]  # of a site, in a weather mode
_PEERS = {"openstef": "OpenSTEF", "lightgbm": "LightGBM", "chronos2": "Chronos-2"}
# Those with a year or so to test on, and a load that follows the weather.
_WEEK_SITES = ("new_england_2006", "victoria", "gefcom_zone1", "bigdeal_1", "stentaway", "ouessant")
_ON_DRIVEN_SITES = ("peers", "untrained", "default", "market-day", "useless-untrained", "useless-default")


@dataclass(frozen=True)
class Column:
    heading: str
    figure: Figure
    decimals: int = 3


def of(trial: str, name: str = "nmae") -> Figure:
    return lambda trials, mode: trials.figures(trial)[f"{mode} {name}"]


def of_peer(peer: str, name: str = "nmae") -> Figure:
    return lambda trials, mode: peer_figures(peer, trials.site, mode).get(name, math.nan)


def over(upper: Figure, lower: Figure) -> Figure:
    return lambda trials, mode: upper(trials, mode) / lower(trials, mode)


def _over_peer(trial: str, peer: str, name: str) -> Column:
    """Both sides are scored on the origins that the peer had."""
    own = of(trial, f"sample {name}" if peer == "chronos2" else name)
    return Column(f"over {_PEERS[peer]}", over(own, of_peer(peer, name)))


def _protocol_tables(trial: str, beside_others: bool) -> dict[str, list[Column]]:
    errors = [Column("naive", of(trial, "naive"), 2), Column("nMAE", of(trial), 2)]
    bands = [
        Column("80 % band", of(trial, "80"), 1),
        Column("90 % band", of(trial, "90"), 1),
        Column("ok, %", of(trial, "ok"), 1),
        Column("pinball", of(trial, "pinball")),
    ]
    if trial == "default":
        errors.append(Column("over no training", over(of(trial), of("untrained"))))
    if beside_others:
        errors += [_over_peer(trial, peer, "nmae") for peer in _PEERS]
        before = over(of(trial), lambda trials, mode: published_nmae(trial, trials.site.name, mode))
        errors.append(Column(f"over {LAST_RELEASE}", before))
        bands += [_over_peer(trial, peer, "pinball") for peer in _PEERS]
    return {"error": errors, "bands": bands}


def _week_tables() -> dict[str, list[Column]]:
    def chained(trials: SiteTrials, mode: str) -> float:
        return chained_nmae(trials) if mode == "observed" else math.nan

    later, days = of("week", "later nmae"), [f"day {day}" for day in range(1, 8)]
    return {
        "days 2 to 7": [
            Column("nMAE", later, 2),
            Column(f"over {LAST_RELEASE}, chained", over(later, chained)),
        ],
        "nMAE": [Column(day, of("week", f"{day} nmae"), 2) for day in days],
        "80 % band": [Column(day, of("week", f"{day} 80"), 1) for day in days],
    }


def tables_of(trial: str, beside_others: bool) -> dict[str, list[Column]]:
    """The columns of each of a trial's tables. Others' figures hold only for the protocol's own origins."""
    if trial == "peers":
        measures = {"nMAE": ("nmae", 2), "pinball": ("pinball", 3), "80 % band": ("80", 1)}
        return {
            title: [Column(heading, of_peer(peer, name), decimals) for peer, heading in _PEERS.items()]
            for title, (name, decimals) in measures.items()
        }
    if trial in ("default", "untrained"):
        return _protocol_tables(trial, beside_others)
    if trial == "week":
        return _week_tables()
    if trial == "level-steps":
        return {
            "error over no change": [Column(name, of(trial, name), 2) for name in LEVEL_STEPS],
            "80 % band": [Column(name, of(trial, f"{name} band"), 0) for name in LEVEL_STEPS],
        }
    band = Column("80 % band", of(trial, "80"), 1)
    by_untrained = Column("over no training", over(of(trial), of("untrained")))
    more = {
        "market-day": [Column("over 0 to 24 hours", over(of(trial), of(trial, "first day nmae"))), band],
        "useless-untrained": [Column("over no such signals", of(trial, "cost")), band],
        "useless-default": [Column("over no such signals", of(trial, "cost")), band],
        "seven-days": [by_untrained, *([_over_peer(trial, "lightgbm", "nmae")] if beside_others else [])],
        "four-weeks": [by_untrained, band],
        "gaps": [Column("over no gaps", over(of(trial), of("default")))],
    }
    return {"error": [Column("nMAE", of(trial), 2), *more[trial]]}


def table_of(sites: Sequence[SiteTrials], columns: Sequence[Column], modes: Sequence[str]) -> str:
    """A figure that has not been measured is a dash, and so is any mean that would need it."""
    values = np.array(
        [[[column.figure(each, mode) for mode in modes] for column in columns] for each in sites]
    )

    def row(name: str, cells: Iterable[Iterable[float]]) -> list[str]:
        texts = (
            " / ".join("-" if math.isnan(one) else f"{one:.{column.decimals}f}" for one in cell)
            for cell, column in zip(cells, columns, strict=True)
        )
        return [name, *texts]

    rows = [row(each.site.name, cells) for each, cells in zip(sites, values, strict=True)]
    heading = [" / ".join(modes), *(column.heading for column in columns)]
    return table([heading, *rows, row("geometric mean", np.exp(np.log(values).mean(axis=0)))])


def print_trial(trial: str, group: str, sites: Sequence[SiteTrials], beside_others: bool) -> None:
    modes = ("observed", "forecast", "none") if trial == "week" else sites[0].modes
    for title, columns in tables_of(trial, beside_others).items():
        print(f"\n{trial}, {group} sites: {title}\n{table_of(sites, columns, modes)}", flush=True)
    for each in sites if trial in ("default", "untrained") else ():
        if "forecast nmae" in (figures := each.figures(trial)):
            print(
                f"{each.site.name} with its real weather forecasts: nMAE {figures['forecast nmae']:.2f}, "
                f"bands {figures['forecast 80']:.1f} and {figures['forecast 90']:.1f} %"
            )


def main() -> None:
    groups = {"driven": driven_sites(), "ordinary": benchmark_sites()}
    known = {"sites": [*groups, *groups["driven"], *groups["ordinary"]], "trials": ["peers", *TRIALS]}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--sites", default=",".join(groups), help="names, or driven, or ordinary")
    parser.add_argument("--trials", default=",".join(known["trials"]))
    parser.add_argument("--effort", default="default", choices=("quick", "default"))
    parser.add_argument(
        "--every", type=int, default=PROTOCOL_EVERY_SECONDS // HOUR, help="hours between origins"
    )
    parser.add_argument(
        "--tuning", action="store_true", help="score on the last third of the training period"
    )
    given = parser.parse_args()
    asked = {"sites": given.sites.split(","), "trials": given.trials.split(",")}
    for kind, names in asked.items():
        if unknown := [name for name in names if name not in known[kind]]:
            parser.error(f"{', '.join(unknown)}: choose {kind} from {', '.join(known[kind])}")

    modes: dict[str, tuple[WeatherMode, ...]] = {"driven": ("observed",), "ordinary": ("observed", "none")}
    chosen = {
        group: [
            SiteTrials(
                site.for_tuning() if given.tuning else site, modes[group], given.effort, given.every * HOUR
            )
            for name, site in sites.items()
            if {name, group} & {*asked["sites"]}
        ]
        for group, sites in groups.items()
    }
    is_protocol = not given.tuning and given.every * HOUR == PROTOCOL_EVERY_SECONDS
    for trial in asked["trials"]:
        for group, sites in chosen.items():
            taken = [each for each in sites if trial != "week" or each.site.name in _WEEK_SITES]
            if taken and (group == "ordinary" or trial in _ON_DRIVEN_SITES):
                print_trial(trial, group, taken, is_protocol)


if __name__ == "__main__":
    main()
