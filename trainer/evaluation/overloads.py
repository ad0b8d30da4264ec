"""How well a backtest's alerts would have told of a limit being passed."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from edge_agent.forecast.calendar import SiteCalendar
from edge_agent.forecast.snapshot import Snapshot
from edge_agent.limits.assessment import Assessor
from edge_agent.limits.exposure import EXPECTED, POSSIBLE
from edge_agent.limits.ratings import Limit
from edge_agent.limits.record import MIN_MEASURED_SHARE
from edge_agent.series import Flags, Floats, Instants, Series, runs_of
from edge_agent.times import DAY, HOUR, WEEK

BIN_EDGES = np.linspace(0, 1, 11)
RECENT_SECONDS = 4 * WEEK  # over which the recent rate is counted
LIKELY = 0.5
_SAME_OVERLOAD_SECONDS = 2 * HOUR  # a load that dips under the limit for less is still one overload


@dataclass(frozen=True)
class Alerts:
    """What the alert said at each origin, beside what happened. All are (origins,)."""

    origins: Instants
    level: Instants  # from the forecast alone, as if no level were ever held
    chance: Floats
    chance_at_least: Floats
    recent_rate: Floats  # the share of the last four weeks' days with an overload
    passed: Floats  # 1 or 0; NaN if too much of the 24 hours was not measured


@dataclass(frozen=True)
class WarningScores:
    """For one rule of when to raise the alarm."""

    hits: int  # overloads that the last forecast before them warned of
    misses: int
    alarms: int  # unbroken runs of forecasts that warned
    false_alarms: int  # of those, the ones that no overload followed
    hours_of_warning: float | None  # the median over the hits; at most 24


@dataclass(frozen=True)
class ReliabilityBin:
    low: float
    high: float
    forecasts: int
    chance: float  # the mean
    came_true: float


@dataclass(frozen=True)
class ChanceScores:
    forecasts: int
    passed: int
    calibration_error: float  # between chance and came_true, averaged over the bins by their forecasts
    brier: float
    brier_chance_at_least: float
    brier_recent_rate: float
    reliability: list[ReliabilityBin]


@dataclass(frozen=True)
class OverloadScores:
    limit: Limit
    overloads: int
    warnings: dict[str, WarningScores]  # by rule: possible, likely, expected
    chance: ChanceScores | None  # None if no forecast's 24 hours were measured
    missed_at: list[int]  # the starts of the overloads before which no alert of any level stood
    longest_alarm_seconds: int  # of any level
    only_possible_at: list[int]  # the starts of the overloads before which the level was only `possible`
    idle_share: float  # of the forecasts that warned at any level, those that no overload followed


def replay_limits(
    assessor: Assessor, snapshots: Iterable[Snapshot], measured: Series
) -> tuple[list[Alerts], dict[str, Floats]]:
    """The alerts for each limit, and any headroom as (origins, leads), through the agent's own code."""
    excesses = [_excess(measured, limit, assessor.calendar) for limit in assessor.limits]
    origins, rows, headroom = [], [], []
    for snapshot in snapshots:
        assessor.follow(snapshot)
        origins.append(origin := snapshot.forecast.start)
        headroom.append(assessor.headroom(snapshot) if assessor.risk else {})
        for limit, excess in zip(assessor.limits, excesses, strict=True):
            day = assessor.exposure(snapshot, limit).between(origin, origin + DAY)
            days = excess.between(origin - RECENT_SECONDS, origin + DAY)["load"].reshape(-1, len(day.limits))
            passed, chance = _passed(days), assessor.chance(day, measured=snapshot.measured["load"])
            recent_rate = np.nansum(passed[:-1]) / max(1, np.isfinite(passed[:-1]).sum())
            rows.append((day.level(), chance, day.chance_at_least(), recent_rate, passed[-1]))
    tables = np.reshape(rows, (len(origins), len(excesses), -1)).transpose(1, 2, 0)
    alerts = [Alerts(np.array(origins), level.astype(np.int64), *figures) for level, *figures in tables]
    return alerts, {name: np.array([each[name] for each in headroom]) for name in headroom[0]}


def score_overloads(alerts: Alerts, limit: Limit, calendar: SiteCalendar, measured: Series) -> OverloadScores:
    origins = alerts.origins
    excess = _excess(measured.between(int(origins[0]), int(origins[-1]) + DAY), limit, calendar)
    over = excess.instants[excess["load"] > 0]
    onsets = over[np.diff(over, prepend=over[:1] - DAY) > _SAME_OVERLOAD_SECONDS]
    # With origins over a day apart, some overloads lie in no forecast.
    onsets = onsets[onsets - origins[np.searchsorted(origins, onsets, side="right") - 1] < DAY]
    rules = {
        "possible": alerts.level >= POSSIBLE,
        "likely": alerts.chance >= LIKELY,
        "expected": alerts.level == EXPECTED,
    }
    warnings = {name: _score_warnings(alerts, warned, onsets) for name, warned in rules.items()}
    level = alerts.level[np.searchsorted(origins, onsets, side="right") - 1]
    missed, only_possible = onsets[level < POSSIBLE].tolist(), onsets[level == POSSIBLE].tolist()
    outcomes = alerts.passed[rules["possible"] & np.isfinite(alerts.passed)]
    idle = float(1 - outcomes.mean()) if len(outcomes) else 0.0
    longest = max(
        (int(origins[end - 1] - origins[first]) for first, end in runs_of(rules["possible"])), default=0
    )
    return OverloadScores(
        limit, len(onsets), warnings, score_chance([alerts]), missed, longest, only_possible, idle
    )


def score_chance(all_alerts: list[Alerts]) -> ChanceScores | None:
    """Pooled over the lists."""
    table = np.hstack([[one.passed, one.chance, one.chance_at_least, one.recent_rate] for one in all_alerts])
    passed, said, at_least, recent = table[:, np.isfinite(table[0])]
    if not len(passed):
        return None
    place = np.digitize(said, BIN_EDGES[1:-1].round(1))
    bins = [
        ReliabilityBin(low, high, int(inside.sum()), float(said[inside].mean()), float(passed[inside].mean()))
        for number, (low, high) in enumerate(pairwise(BIN_EDGES.round(1).tolist()))
        if (inside := place == number).any()
    ]
    error = sum(one.forecasts * abs(one.chance - one.came_true) for one in bins) / len(passed)
    brier, brier_at_least, brier_recent = (
        float(((p - passed) ** 2).mean()) for p in (said, at_least, recent)
    )
    return ChanceScores(len(passed), int(passed.sum()), error, brier, brier_at_least, brier_recent, bins)


def _score_warnings(alerts: Alerts, warned: Flags, onsets: Instants) -> WarningScores:
    origins, alarms = alerts.origins, runs_of(warned)
    raised_at = np.zeros(len(origins), dtype=np.int64)
    for first, end in alarms:
        raised_at[first:end] = origins[first]
    last_before = np.searchsorted(origins, onsets, side="right") - 1
    foreseen = warned[last_before]
    hours = np.minimum(onsets - raised_at[last_before], DAY)[foreseen] / HOUR
    outcomes = [alerts.passed[first:end] for first, end in alarms]
    return WarningScores(
        hits=int(foreseen.sum()),
        misses=int((~foreseen).sum()),
        alarms=len(alarms),
        false_alarms=sum(bool((each == 0).any() and not (each == 1).any()) for each in outcomes),
        hours_of_warning=float(np.median(hours)) if len(hours) else None,
    )


def _excess(measured: Series, limit: Limit, calendar: SiteCalendar) -> Series:
    excess = limit.sign * measured["load"] - limit.at(measured.instants, calendar, measured["reactive"])
    return Series(measured.start, measured.step_seconds, {"load": excess})


def _passed(excess: Floats) -> Floats:
    """For each row of (days, intervals)."""
    is_known = np.isfinite(excess).mean(axis=1) >= MIN_MEASURED_SHARE
    return np.where(is_known, (excess > 0).any(axis=1), np.nan)
