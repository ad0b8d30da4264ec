"""A site's signals around an origin: the past from its history, and what is known ahead from the outlook."""

from typing import NamedTuple

import numpy as np

from edge_agent.forecast.card import Card
from edge_agent.quantities import MAX_SIGNALS, signal_column
from edge_agent.series import Floats, Series
from edge_agent.times import DAY

_FURTHEST_SECONDS = 8 * DAY  # that a signal may be stamped ahead


class SignalWindow(NamedTuple):
    values: Floats  # (MAX_SIGNALS, window + ahead), in the card's order; NaN where unknown
    until: dict[str, int | None]  # when each one's last value ends; None if the window has none
    stopped: list[str]  # those of which nothing is known ahead


def signal_window(card: Card, past: Series, outlook: Series | None) -> SignalWindow:
    """`past` ends at the origin."""
    window, step, origin = card.window_steps, card.step_seconds, past.end
    result = SignalWindow(np.full((MAX_SIGNALS, window + card.ahead_steps), np.nan), {}, [])
    coming = (outlook or past).between(origin, origin + _FURTHEST_SECONDS)
    for row, name in zip(result.values, card.signals, strict=False):
        values = np.concatenate([past[signal_column(name)][-window:], coming[signal_column(name)]])
        row[:] = values[: len(row)]
        end = int(np.flatnonzero(np.isfinite(values)).max(initial=-1)) + 1
        result.until[name] = origin + (end - window) * step if end else None
        if end <= window:
            result.stopped.append(name)
    return result
