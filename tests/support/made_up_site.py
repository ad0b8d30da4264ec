"""A made-up substation whose load follows known rules, and one quick `narx` fitted to it for all tests.

load = 400 + a daily wave - 60 on days off + 6 for each degree below 15 + slow noise
"""

import functools
from datetime import UTC, datetime

import numpy as np
from scipy.signal import lfilter

from edge_agent.canonical_csv import canonical_text
from edge_agent.forecast.calendar import CalendarColumn
from edge_agent.forecast.card import SiteFacts
from edge_agent.forecast.pretrained import pretrained_model
from edge_agent.series import Series
from edge_agent.times import DAY, find_zone
from tests.support.once_a_run import once_a_run
from trainer.export.training import ExportPlan, history_for, train_model
from trainer.history.history import site_calendar
from trainer.site import site_days

SITE = SiteFacts(timezone="Europe/Berlin", unit="kW", holiday_region="DE", position=(52.5, 13.4))
START = int(datetime(2023, 12, 31, 23, tzinfo=UTC).timestamp())  # local midnight, a Monday
TRAINED_UNTIL = START + 77 * DAY  # 2024-03-18; the clocks go forward on the 31st
ORDER = ExportPlan(SITE, effort="quick")


def made_up_series(days=105, step_seconds=1800, seed=1):
    random = np.random.default_rng(seed)
    rows = days * DAY // step_seconds
    blank = Series(START, step_seconds, {"load": np.zeros(rows)})
    calendar = site_calendar(SITE, blank).table(blank.instants)
    hour = calendar[:, CalendarColumn.HOUR] * 2 * np.pi / 24
    day_off = np.maximum(calendar[:, CalendarColumn.WEEKEND], calendar[:, CalendarColumn.HOLIDAY])

    def slow_noise(hours):
        kept = np.exp(-step_seconds / 3600 / hours)
        return lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.normal(size=rows))

    temperature = 6 - 3 * np.cos(hour - 0.8) + 4 * slow_noise(40)
    load = 400 - 90 * np.cos(hour - 0.5) - 30 * np.cos(2 * hour) - 60 * day_off
    load += 6 * np.maximum(15 - temperature, 0) + 6 * slow_noise(3)
    return blank.with_columns(load=load.astype(float).round(2), temperature=temperature.round(2))


def driven_series(seed=2):
    """The same site with a wind park of 300 kW, and a plan whose events each add 150 kW for three hours."""
    series, random = made_up_series(), np.random.default_rng(seed)
    kept = np.exp(-1 / 24)
    wind = np.hypot(*(5 * lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.normal(size=(2, len(series))))))
    plan = np.minimum(np.convolve(random.random(len(series)) < 1 / 60, np.ones(6))[: len(series)], 1)
    load = series["load"] - 300 * np.clip((wind - 3) / 9, 0, 1) ** 2 + 150 * plan
    return series.with_columns(load=load.round(2), wind_speed=wind.round(2), **{"signal.plan": plan})


def untrained(step_seconds=1800, site=SITE, **options):
    """The shipped network, as the agent uses it for a site with no model."""
    days = site_days(site, 2023, 2025)
    return pretrained_model(site, step_seconds, days=days, **{"has_temperature": True, **options})


def write_csv(path, series):
    path.write_text(canonical_text(series, find_zone(SITE.timezone)))
    return path


@functools.cache
def quick_narx():
    return train_model(history_for(made_up_series().between(START, TRAINED_UNTIL), ORDER), ORDER)


def quick_narx_file():
    """For the tests that need only the file, which one worker fits for all."""
    return once_a_run("quick-narx", lambda: quick_narx().content)
