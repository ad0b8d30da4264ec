"""`trainer fleet --pull`: each site's new readings, from its agent into a CSV that its training reads."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from edge_agent.canonical_csv import read_canonical
from edge_agent.errors import InputError
from edge_agent.mqtt.broker import BrokerSettings
from edge_agent.series import Series
from edge_agent.store.grid import Grid, coarsen
from trainer.export.options import ExportOptions
from trainer.reading.options import ReadOptions
from trainer.remote.pulling import Pull, pull_history
from trainer.remote.silence import explain_silence
from trainer.remote.site_file import SiteFile, overlaid


@dataclass(frozen=True)
class Gateways:
    broker: BrokerSettings
    wait_seconds: float


def pull_site(
    site: str, options: ExportOptions, own_copy: Path, unit: str, gateways: Gateways
) -> tuple[Literal["complete", "unanswered"], str]:
    """Into the site's one file if `trainer pull` could add to it, and otherwise into `own_copy`."""
    path = own_copy if own_copy.exists() else _file_that_can_grow(options) or own_copy
    pulled = pull_history(Pull(site, path, unit=unit), gateways.broker, gateways.wait_seconds)
    if pulled.is_complete:
        return "complete", (pulled.summary or "").removeprefix(f"{site}: ")
    what = "the answers to the pull stopped half way" if pulled.summary else "no answer to the pull"
    return "unanswered", f"{what}: {explain_silence(gateways.broker, [site])[site]}"


def with_own_copy(exported: Series, own_copy: Path) -> Series:
    """The exports, and the pulled readings wherever those have none."""
    if not own_copy.exists():
        return exported
    pulled, grid = (
        read_canonical(own_copy),
        Grid(exported.step_seconds, exported.start % exported.step_seconds, ""),
    )
    if not grid.is_tiled_by(pulled.step_seconds, pulled.start):
        raise InputError(
            f"{own_copy}: the gateway's {pulled.step_seconds // 60}-minute intervals do not add up to the "
            f"exports' {grid.step_seconds // 60}-minute ones. Give the site the key step = "
            f"{pulled.step_seconds // 60}."
        )
    return overlaid([coarsen(pulled, grid), exported])


def _file_that_can_grow(options: ExportOptions) -> Path | None:
    """A file that needs the reader's flags would be misread once it held the agent's rows too."""
    if not options.data or len(options.data) > 1 or options.reading != ReadOptions():
        return None
    path = options.data[0]
    try:
        SiteFile(path)
    except InputError:
        return None
    return path if not path.exists() or os.access(path, os.W_OK) else None
