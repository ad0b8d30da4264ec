"""Telling the engineer what was wrong with a history, and what was done about it."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from edge_agent.quantities import WEATHER
from edge_agent.series import Flags, runs_of
from edge_agent.times import HOUR, find_zone, local_text
from trainer.history.history import History
from trainer.history.level_steps import find_level_steps
from trainer.site import calendar_findings
from trainer.spans import span_text

_EXAMPLES = 3


def findings(history: History) -> list[str]:
    series, zone = history.series, find_zone(history.site.timezone)
    screened = history.screened_series()
    real_shares = {name: np.isfinite(screened[name]).mean() for name in WEATHER if series.has(name)}
    used = ", ".join(name for name, real in real_shares.items() if real) or "none"
    lines = [
        f"History: {span_text(series.start, series.end, zone)}, {history.days_of_readings:.0f} days of "
        f"usable readings every {series.step_seconds // 60} minutes. Weather: {used}."
    ]
    kinds = {
        "gaps": np.isnan(series["load"]),
        "false zeros": history.faults.zeros,
        "stuck stretches": history.faults.stuck,
        "readings off the scale": history.faults.off_scale,
        "erratic stretches": history.faults.erratic,
    }
    lines += [_describe(kind, flags, history, zone) for kind, flags in kinds.items() if flags.any()]
    for name, real in real_shares.items():
        if not real:
            lines.append(f"Warning: {name} is mostly empty, constant or impossible, so it is not used.")
        elif real < 0.99:
            words = name.replace("_", " ").capitalize()
            lines.append(f"{words} is missing, stuck or impossible {1 - real:.0%} of the time.")
    for step in find_level_steps(history):
        lines.append(
            f"Warning: the load's level steps by {step.change:+.3g} {history.site.unit} ({step.share:+.0%}) "
            f"about {step.day} and stays there for weeks, as after a load transfer. If the time before no "
            f"longer describes the site, pass --from {step.day}; if the change was temporary, --exclude it."
        )
    first, last = (datetime.fromtimestamp(at, zone).date() for at in (series.start, series.end - 1))
    return lines + calendar_findings(history.site, first, last)


def _describe(kind: str, flags: Flags, history: History, zone: ZoneInfo) -> str:
    step = history.step_seconds
    runs = runs_of(flags)
    longest = sorted(sorted(runs, key=lambda run: run[0] - run[1])[:_EXAMPLES])
    examples = ", ".join(
        f"{local_text(history.series.start + first * step, zone)[:16]} ({(end - first) * step / HOUR:.4g} h)"
        for first, end in longest
    )
    more = f" and {len(runs) - len(longest)} more" if len(runs) > len(longest) else ""
    return f"Not trained on, {kind}: {flags.sum()} intervals ({flags.mean():.2%}), at {examples}{more}."
