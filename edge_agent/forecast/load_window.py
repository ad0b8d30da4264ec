"""The load before an origin: what of it a network is shown, and what harm the rest does to a forecast."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from edge_agent.forecast.card import Card, LoadHabits
from edge_agent.forecast.reasons import Reason
from edge_agent.forecast.sensors.changes import LARGE_RATIO, LevelChange, as_it_is_now
from edge_agent.forecast.sensors.load import ScreenedLoad, screen_load
from edge_agent.forecast.sensors.scale import NEW_LEVEL_SECONDS
from edge_agent.quantities import SIGNAL_PREFIX, WEATHER
from edge_agent.series import Flags, Floats, Instants, Series
from edge_agent.times import DAY, HOUR, WEEK

_MIN_HISTORY_SECONDS = DAY
_GOOD_HISTORY_SECONDS = 6.5 * DAY  # each day of the week once, give or take a gap
_LONGEST_SILENCE_SECONDS = 12 * HOUR
# A forecast suffers when it lacks the newest reading, or this share of the last hours, day or week.
_HARMFUL_SHARES = {3 * HOUR: 0.5, DAY: 0.4, WEEK: 0.5}
# A changed ratio in the meter looks just like a real change, so someone should look: the larger the change,
# as a factor either way, the longer it is reported.
_CHANGE_REPORTED_SECONDS = {5.0: WEEK, LARGE_RATIO: 2 * DAY, 1.0: 12 * HOUR}
_LONGEST_STEP_SECONDS = 12 * HOUR  # a slower change is a drift
# Sun and wind, which move a net load as much as the temperature does.
_GENERATING = tuple(name for name, quantity in WEATHER.items() if quantity.feed_is_enough)


@dataclass(frozen=True)
class LoadWindow:
    screened: Floats  # the readings that passed the checks, with gaps for the rest, on the rows of the past
    shown: Floats  # as if the site had always been as it is now, on the rows of the calendar; with gaps
    habits: LoadHabits
    reasons: list[Reason]
    doubts: dict[str, str] = field(default_factory=dict)  # by input
    changes: list[LevelChange] = field(default_factory=list)  # oldest first


def load_window(card: Card, past: Series, calendar: NDArray[np.float32], temperature: Floats) -> LoadWindow:
    """`past` and the screened `temperature` end at the origin, as do the whole days of `calendar`."""
    step, rows = card.step_seconds, np.s_[-len(calendar) :]
    screened, load = screen_load(past, card.habits), past["load"]
    arrived = np.isfinite(load).nonzero()[0]
    if not len(arrived):
        return LoadWindow(load, load[rows], screened.habits, [Reason.SHORT_HISTORY])
    if screened.faults.off_scale[arrived[-NEW_LEVEL_SECONDS // step :]].all():
        # Only the readings at the new level say anything about tomorrow.
        doubts = {"load": "it is far outside the site's range; check the unit and the sign"}
        shown = np.where(screened.faults.off_scale, load, np.nan)[rows]
        return LoadWindow(screened.valid, shown, screened.habits, [Reason.LEVEL_OUT_OF_RANGE], doubts)

    reasons, doubts = _meter_faults(screened, arrived)
    if (len(load) - 1 - arrived[-1]) * step >= _LONGEST_SILENCE_SECONDS:
        reasons.append(Reason.METER_SILENT)
    valid = screened.valid
    for part in screened.parts:
        if part.stand_in is not None:
            valid = np.where(part.set_aside & screened.faults.part, part.stand_in, valid)
    drivers = {"temperature": temperature} | {
        name: values
        for name, values in past.columns.items()
        if name in _GENERATING or name.startswith(SIGNAL_PREFIX)
    }
    present = as_it_is_now(valid[rows], calendar, drivers, step)

    is_usable = np.isfinite(valid)
    is_young = card.trained_from is None and np.count_nonzero(is_usable) * step < _GOOD_HISTORY_SECONDS
    if np.count_nonzero(is_usable[-card.window_steps :]) * step < _MIN_HISTORY_SECONDS:
        reasons.append(Reason.SHORT_HISTORY)
    elif is_young:
        reasons.append(Reason.HISTORY_UNDER_A_WEEK)
    # The time before a young site's first reading is no gap.
    counted = np.s_[-min(card.window_steps, len(load) - arrived[0] if is_young else len(load)) :]
    gaps, lacking = np.isnan(load[counted]), np.isnan(present.load[counted])
    for span in harmful_spans(lacking, step):
        if gaps[span].any():
            reasons.append(Reason.LOAD_GAPS_FILLED)
        if (lacking & ~gaps)[span].any() and "load" not in doubts:
            reasons.append(Reason.LOAD_OUTLIERS_IGNORED)

    news = [
        each for each in present.changes if (len(calendar) - each.reached) * step <= _reported_seconds(each)
    ]
    if any((change.reached - change.place) * step <= _LONGEST_STEP_SECONDS for change in news):
        reasons.append(Reason.LEVEL_CHANGED)
        doubts.setdefault("load", "its level changed abruptly; if no load was switched, check the meter")
    elif news or present.is_unusual:
        reasons.append(Reason.LOAD_UNUSUAL)
        doubts.setdefault("load", "it is like no recent day, and the weather does not explain it")
    return LoadWindow(screened.valid, present.load, screened.habits, reasons, doubts, present.changes)


def harmful_spans(lacking: Flags, step_seconds: int) -> list[slice]:
    """Those of the last interval, hours, day and week in which too much is lacking."""
    if not lacking[-WEEK // step_seconds :].any():
        return []
    shares = {step_seconds: 1.0, **_HARMFUL_SHARES}
    spans = [(np.s_[-seconds // step_seconds :], share) for seconds, share in shares.items()]
    return [span for span, share in spans if np.count_nonzero(lacking[span]) >= share * len(lacking[span])]


def _meter_faults(screened: ScreenedLoad, arrived: Instants) -> tuple[list[Reason], dict[str, str]]:
    """What is wrong with the meters at their newest reading."""
    faults, newest, steps = screened.faults, arrived[-1], screened.habits.stuck_steps
    parts = [part for part in screened.parts if part.when[newest]]
    reasons = [Reason.LOAD_PART_FAULTY] if any(part.is_harmful for part in parts) else []
    doubts = {part.name: f"it {part.cause}" for part in parts}
    if screened.is_flat or np.count_nonzero((faults.stuck | faults.zeros)[arrived[-steps:]]) == steps:
        reasons.append(Reason.METER_STUCK)
        is_zero = faults.zeros[newest] or screened.valid[newest] == 0
        doubts["load"] = "it reads zero" if is_zero else "it is stuck"
    elif faults.erratic[newest]:
        reasons.append(Reason.METER_ERRATIC)
        doubts["load"] = "it leaps up and down as the load never has"
    return reasons, doubts


def _reported_seconds(change: LevelChange) -> int:
    if not change.is_news:
        return 0
    return next(seconds for ratio, seconds in _CHANGE_REPORTED_SECONDS.items() if change.ratio >= ratio)
