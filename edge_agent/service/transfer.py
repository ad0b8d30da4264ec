"""History into and out of a site's store, as the canonical CSV."""

from pathlib import Path

import numpy as np

from edge_agent.canonical_csv import read_canonical
from edge_agent.errors import InputError
from edge_agent.forecast.card import Card
from edge_agent.forecast.screening import beyond_range
from edge_agent.series import Series
from edge_agent.store.grid import Grid, coarsen
from edge_agent.store.site_store import SiteStore
from edge_agent.units import load_factor


def read_for_site(path: Path, card: Card, unit: str | None) -> Series:
    """A file's series on the model's grid and in its unit. With no `unit`, the level must look right."""
    series, grid = read_canonical(path), Grid.of(card)
    if not grid.is_tiled_by(series.step_seconds, series.start):
        raise InputError(
            f"{path}: its {series.step_seconds // 60}-minute intervals do not add up to the model's "
            f"{grid.step_seconds // 60}-minute ones. Give data of the model's step, on the same grid."
        )
    load = series["load"] * load_factor(unit or grid.unit, grid.unit)
    present = load[np.isfinite(load)]
    if not len(present):
        raise InputError(f"{path}: its load column is empty. Give a file with readings.")
    if unit is None and beyond_range(present, card.habits).mean() > 0.9:
        raise InputError(
            f"{path}: its load is around {np.median(present):.4g}, and the model knows "
            f"{card.habits.low:.4g} to {card.habits.high:.4g} {grid.unit}. Say the file's unit with --unit."
        )
    return coarsen(series.with_columns(load=load), grid)


def stored_history(store: SiteStore, card: Card, start: int | None = None, end: int | None = None) -> Series:
    """What was measured within the span, gaps and all, with the weather forecasts of a day ahead."""
    first, last = store.extent() or (0, 0)
    return store.read(max(first, start or first), min(last, end or last), Grid.of(card))


def unreadable_history_notes(store: SiteStore, card: Card) -> list[str]:
    return [
        f"history stored as {grid.step_seconds // 60}-minute intervals in {grid.unit} does not fit this "
        "model, and counts as gaps"
        for grid in store.unreadable_grids(Grid.of(card))
    ]
