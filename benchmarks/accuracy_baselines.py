"""What the accuracy trials are held against: the peers' kept forecasts, and the last release."""

import math
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np

from benchmarks.accuracy_trials import SPARSE, Figures, SiteTrials, figures_of, kept_figures
from benchmarks.peers.results import kept_forecasts, task_of
from benchmarks.releases import release_tree
from benchmarks.sites import DATA, BenchmarkSite

LAST_RELEASE = "43173bc"
# Where its docs/accuracy.md has each trial's "true weather / none": the section, and the table's column.
_PUBLISHED_AT = {"default": ("Error beside the peers", 4), "untrained": ("With no training", 1)}


def peer_variants(peer: str, site: BenchmarkSite, mode: str) -> dict[str, Figures]:
    task, scored = task_of(peer, site), {}
    actual = task.load[task.origins[:, None] + np.arange(task.day_steps)]
    for name, lines in kept_forecasts(peer, site, mode).items():
        # OpenSTEF skips a last interval that has no weather. The one before it stands in.
        lines[..., 1:] = np.where(np.isnan(lines[..., 1:]), lines[..., :-1], lines[..., 1:])
        if not np.isfinite(lines.swapaxes(1, 2)[np.isfinite(actual)]).all():
            raise SystemExit(
                f"{peer} left intervals of {site.name} without a forecast, so it cannot be scored."
            )
        scored[name] = figures_of(lines[:, 0], lines[:, 1:], actual, task.step_seconds)
    return scored


def peer_figures(peer: str, site: BenchmarkSite, mode: str) -> Figures:
    """The error of its best variant, and the bands of the one with the best. Empty if it has not been run."""
    variants = peer_variants(peer, site, mode).values()
    if not variants:
        return {}
    return min(variants, key=lambda each: each["pinball"]) | {"nmae": min(each["nmae"] for each in variants)}


def published_nmae(trial: str, site: str, mode: str) -> float:
    """What the last release's own docs give for that site. NaN for one that they do not have."""
    heading, column = _PUBLISHED_AT[trial]
    section = (release_tree(LAST_RELEASE) / "docs/accuracy.md").read_text().split(f"## {heading}\n")[1]
    row = re.search(rf"^\| `{site}` .*", section, re.MULTILINE)
    if not row:
        return math.nan
    return float(row[0].split("|")[column + 1].strip(" *").split(" / ")[("observed", "none").index(mode)])


def chained_nmae(trials: SiteTrials) -> float:
    """The last release's error on days 2 to 7, at the origins of the trial `week`."""
    site, tree = trials.site, release_tree(LAST_RELEASE)
    script = Path(__file__).parent / "contenders/chained_release.py"
    arguments = site.name, site.test_from, site.series.end, SPARSE * trials.every_seconds

    def run() -> Figures:
        environment = os.environ | {"PYTHONPATH": str(tree), "FEEDERCAST_DATA": str(DATA.absolute())}
        command = [sys.executable, str(script), *map(str, arguments)]
        return {"nmae": float(subprocess.check_output(command, cwd=tree, env=environment))}

    return kept_figures(f"{site.name}-chained", run, tree.name, script, site.series, site.site, arguments)[
        "nmae"
    ]
