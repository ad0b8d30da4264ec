"""The load before an origin: what of it a network may read, and what harm the rest does to a forecast."""

from dataclasses import dataclass

import numpy as np

from edge_agent.forecast.card import Card, LoadHabits
from edge_agent.forecast.reasons import Reason
from edge_agent.forecast.rescaling import at_latest_level
from edge_agent.forecast.sensors.load import ScreenedLoad, screen_load
from edge_agent.forecast.sensors.shifts import LevelShift
from edge_agent.forecast.sensors.unusual import is_unusual
from edge_agent.series import Flags, Floats, Series
from edge_agent.times import DAY, HOUR, WEEK

_MIN_HISTORY_SECONDS = DAY
_GOOD_HISTORY_SECONDS = 6.5 * DAY  # each day of the week once, give or take a gap
_LONGEST_SILENCE_SECONDS = 12 * HOUR
NEW_LEVEL_SECONDS = 4 * HOUR  # readings out of range for this long are a new level, not outliers
# A forecast suffers when it lacks the newest reading, or this share of the last hours, day or week.
_HARMFUL_SHARES = {3 * HOUR: 0.5, DAY: 0.4, WEEK: 0.5}
# A changed ratio in the meter looks just like a real change, so someone should look: the larger the change,
# as a factor either way, the longer it is reported.
_SHIFT_REPORTED_SECONDS = {5.0: WEEK, 1.18: 2 * DAY, 1.0: 12 * HOUR}


@dataclass(frozen=True)
class LoadWindow:
    believed: Floats  # NaN for a gap or a doubted reading
    habits: LoadHabits
    shifts: list[LevelShift]
    reasons: list[Reason]
    doubts: dict[str, str]  # by input
    screened: Floats  # the readings that passed the checks, with nothing put in the others' place


def load_window(card: Card, past: Series, temperature: Floats) -> LoadWindow:
    """`past` ends at the origin, and `temperature` is the believed one, on the same rows."""
    load, step = past["load"], card.step_seconds
    screened = screen_load(past, card.habits)
    arrived = np.flatnonzero(np.isfinite(load))
    if not len(arrived):
        return LoadWindow(load, screened.habits, [], [Reason.SHORT_HISTORY], {}, load)
    faults, newest = screened.faults, arrived[-1]

    if faults.off_scale[arrived[-NEW_LEVEL_SECONDS // step :]].all():
        # Only the readings at the new level say anything about tomorrow.
        doubt = {"load": "it is far outside the site's range; check the unit and the sign"}
        at_new_level = np.where(faults.off_scale, load, np.nan)
        return LoadWindow(
            at_new_level, screened.habits, [], [Reason.LEVEL_OUT_OF_RANGE], doubt, screened.believed
        )

    believed, doubts = _with_parts_mended(screened, newest)
    reasons = (
        [Reason.LOAD_PART_FAULTY] if any(p.is_harmful and p.when[newest] for p in screened.parts) else []
    )
    is_flat = (faults.stuck | faults.zeros)[arrived[-screened.habits.stuck_steps :]]
    if is_stuck := bool(is_flat.all() and len(is_flat) == screened.habits.stuck_steps):
        reasons.append(Reason.METER_STUCK)
        doubts["load"] = "it reads zero" if faults.zeros[newest] else "it is stuck"
    elif faults.erratic[newest]:
        reasons.append(Reason.METER_ERRATIC)
        doubts["load"] = "it leaps up and down as the load never has"
    if (len(load) - 1 - newest) * step >= _LONGEST_SILENCE_SECONDS:
        reasons.append(Reason.METER_SILENT)

    window = np.s_[-card.window_steps :]
    usable_seconds = np.isfinite(believed[window]).sum() * step
    is_young = card.trained_from is None and np.isfinite(believed).sum() * step < _GOOD_HISTORY_SECONDS
    if usable_seconds < _MIN_HISTORY_SECONDS:
        reasons.append(Reason.SHORT_HISTORY)
    elif is_young:
        reasons.append(Reason.HISTORY_UNDER_A_WEEK)
    # The time before a young site's first reading is no gap.
    counted = np.s_[max(len(load) - card.window_steps, arrived[0] if is_young else 0) :]
    gaps, lacking = np.isnan(load[counted]), np.isnan(believed[counted])
    for span in harmful_spans(lacking, step):
        if gaps[span].any():
            reasons.append(Reason.LOAD_GAPS_FILLED)
        if (lacking & ~gaps)[span].any() and not is_stuck and not faults.erratic[newest]:
            reasons.append(Reason.LOAD_OUTLIERS_IGNORED)

    if any((len(load) - shift.place) * step <= _reported_seconds(shift) for shift in screened.shifts):
        reasons.append(Reason.LEVEL_CHANGED)
        doubts.setdefault("load", "its level changed abruptly; if no load was switched, check the meter")
    elif is_unusual(at_latest_level(believed, screened.shifts, card.day_steps), temperature, step):
        reasons.append(Reason.LOAD_UNUSUAL)
        doubts.setdefault("load", "it is like no recent day, and the weather does not explain it")
    return LoadWindow(believed, screened.habits, screened.shifts, reasons, doubts, screened.believed)


def harmful_spans(lacking: Flags, step_seconds: int) -> list[slice]:
    """Those of the last interval, hours, day and week in which too much is lacking."""
    shares = {step_seconds: 1.0, **_HARMFUL_SHARES}
    spans = [(np.s_[-seconds // step_seconds :], share) for seconds, share in shares.items()]
    return [span for span, share in spans if np.count_nonzero(lacking[span]) >= share * len(lacking[span])]


def _with_parts_mended(screened: ScreenedLoad, newest: int) -> tuple[Floats, dict[str, str]]:
    believed = screened.believed
    for part in screened.parts:
        if part.stand_in is not None:
            believed = np.where(part.set_aside & screened.faults.part, part.stand_in, believed)
    return believed, {part.name: f"it {part.cause}" for part in screened.parts if part.when[newest]}


def _reported_seconds(shift: LevelShift) -> int:
    sizes = sorted([abs(shift.before), abs(shift.after)])
    factor = sizes[1] / sizes[0] if shift.before * shift.after > 0 else 2.0
    return next(seconds for least, seconds in _SHIFT_REPORTED_SECONDS.items() if factor >= least)
