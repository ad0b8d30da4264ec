"""History into and out of a site's store, as the canonical CSV."""

import os
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from edge_agent.canonical_csv import read_canonical
from edge_agent.errors import InputError, memory_errors_told
from edge_agent.forecast.card import Card
from edge_agent.forecast.sensors.habits import beyond_range
from edge_agent.quantities import COLUMNS, SIGNAL, signal_names
from edge_agent.series import Series
from edge_agent.store.grid import Grid, coarsen
from edge_agent.store.site_store import SiteStore
from edge_agent.times import find_zone, utc_text
from edge_agent.units import load_factor


def read_for_site(path: Path, card: Card, unit: str | None, tell: Callable[[str], object] = print) -> Series:
    """A file's series on the model's grid and in its unit. With no `unit`, the level must look right."""
    with memory_errors_told(str(path)):
        series, grid = read_canonical(path, find_zone(card.site.timezone), tell), Grid.of(card)
    if not grid.is_tiled_by(series.step_seconds, series.start):
        raise InputError(
            f"{path}: its {series.step_seconds // 60}-minute intervals do not add up to the model's "
            f"{grid.step_seconds // 60}-minute ones. Give data of the model's step, on the same grid."
        )
    series = series.with_targets_times(load_factor(unit or grid.unit, grid.unit))
    load = series["load"]
    present = load[np.isfinite(load)]
    if not len(present):
        raise InputError(f"{path}: its load column is empty. Give a file with readings.")
    if unit is None and card.habits and beyond_range(present, card.habits).mean() > 0.9:
        raise InputError(
            f"{path}: its load is around {np.median(present):.4g}, and the model knows "
            f"{card.habits.low:.4g} to {card.habits.high:.4g} {grid.unit}. Say the file's unit with --unit."
        )
    newest = int(series.instants[np.isfinite(load)][-1])
    if newest > time.time():  # the agent would take that for a clock that is behind, and store nothing
        raise InputError(
            f"{path}: it has load for {utc_text(newest)}, and this machine's clock says "
            f"{utc_text(time.time())}. Check that clock, and the file's dates and offsets."
        )
    _check_weather(path, series)
    for name in sorted(set(signal_names(series.columns)) - set(card.signals)):
        read = ", ".join(card.signals) or "none"
        tell(f'{path}: the signal "{name}" is only stored. Of signals, the model reads {read}.')
    return coarsen(series, grid)


def _check_weather(path: Path, series: Series) -> None:
    """A few error codes are screened out later. Many mean another unit, whose other values would pass."""
    for name, values in series.columns.items():
        low, high = COLUMNS.get(name, SIGNAL).plausible
        odd = values[(values < low) | (values > high)]
        if len(odd) > np.isfinite(values).sum() / 10:
            raise InputError(
                f"{path}: its {name} is often around {np.median(odd):.4g}, outside {low:g} to {high:g}. "
                "Give °C, %, W/m² and m/s; `trainer prepare --temperature-unit F` converts."
            )


def check_owner(state_dir: Path) -> None:
    """What root creates in another user's folder, the agent could no longer write to."""
    is_root = os.name == "posix" and os.geteuid() == 0
    if is_root and state_dir.is_dir() and (owner := state_dir.stat().st_uid):
        raise InputError(
            f"{state_dir} belongs to another user, who could not write to what root adds. "
            f"Run this as that user: sudo -u '#{owner}' edge-agent ..."
        )


def stored_history(store: SiteStore, card: Card, start: int | None = None, end: int | None = None) -> Series:
    """What was measured within the span, gaps and all, with what was known of it ahead."""
    first, last = store.extent() or (0, 0)
    return store.read(max(first, start or first), min(last, end or last), Grid.of(card))


def unreadable_history_notes(store: SiteStore, card: Card) -> list[str]:
    return [
        f"history stored as {grid.step_seconds // 60}-minute intervals in {grid.unit} does not fit this "
        "model, and counts as gaps"
        for grid in store.unreadable_grids(Grid.of(card))
    ]
