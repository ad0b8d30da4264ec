"""From a model file's inputs to hours of the wall clock.

Nothing here fixes the steps in an hour or the days ahead, so one graph serves any step and horizon.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from edge_agent.forecast.calendar import CalendarColumn
from trainer.networks.backend import Array, Backend
from trainer.networks.pretrained.layers import above
from trainer.networks.pretrained.layout import TINY, WEEK_DAYS, WINDOW_DAYS

WINDOW_HOURS = 24 * WINDOW_DAYS
DAYS = WINDOW_DAYS + WEEK_DAYS + 1  # what the inputs do not reach is unknown
_MIN_SHARE_OF_HOUR = 0.3  # of its steps, for an hour to count as known
_DARK_NIGHT = 0.08  # of the mean load. With less around 01:00, a site follows the sun and not the clock


class Hours(NamedTuple):
    """Days of 24 hours on the wall clock."""

    load_steps: Array  # (WINDOW_HOURS, steps an hour), over `scale`; 0 where it is not known
    known_steps: Array
    load: Array  # (WINDOW_DAYS, 24)
    known: Array
    calendar: Array  # (DAYS, 24, CalendarColumn)
    days_ahead: Array  # 0, 1, ... to the horizon
    rows: Array  # (24 * DAYS,): the hour of the inputs that each comes from
    reached: Array  # (24 * DAYS,): 1 if the inputs reach it
    mean_of_steps: Array  # (steps an hour, 1): a product with it is far quicker than a mean
    step_ends: Array  # (1, steps an hour), in hours
    scale: Array
    follows_sun: Array  # 0 or 1
    clock_change: Array  # (hours ahead,): how far the wall clock has jumped since the origin


class HourlyMeans(NamedTuple):
    values: Array  # (quantities, 24 * DAYS); 0 where it is not known
    real: Array
    steps: Array  # (quantities, 24 * DAYS, steps an hour): the hour's mean where it is not known


def to_hours(backend: Backend, given: Mapping[str, Array]) -> Hours:
    xp, constant = backend.xp, backend.constant
    load_steps = xp.reshape(given["load"], (WINDOW_HOURS, -1))
    known_steps, load_steps = backend.is_number(load_steps), backend.nan_to_zero(load_steps)
    ones = 0.0 * known_steps[0, :] + 1.0
    mean_of_steps = (ones / xp.sum(ones))[:, None]
    calendar = backend.split_axis(given["calendar"], 0, ones)[:, 0, :]
    hour = np.arange(24 * DAYS)
    count = xp.sum(0.0 * calendar[:, 0] + 1.0)
    given_rows = xp.minimum(constant(hour), count - 1.0)

    sizes, counts = (backend.matmul(each, mean_of_steps)[:, 0] for each in (xp.abs(load_steps), known_steps))
    scale = xp.sum(sizes) / (xp.sum(counts) + TINY) + 1e-30
    night = xp.maximum(1.0 - xp.abs(calendar[:WINDOW_HOURS, int(CalendarColumn.HOUR)] - 1.5) / 1.5, 0.0)
    # A night that has not been seen yet counts as an ordinary one.
    at_night = (xp.sum(sizes * night) / scale + 0.1) / (xp.sum(counts * night) + 0.1)
    follows_sun = 1.0 - above(backend, at_night, _DARK_NIGHT)

    # Across a clock change one hour is repeated or left out, on the same side of the origin.
    offset = backend.take(calendar[:, int(CalendarColumn.UTC_OFFSET)], given_rows)
    change = xp.round(offset - offset[WINDOW_HOURS - 1 : WINDOW_HOURS]) * (1.0 - follows_sun)
    before = hour < WINDOW_HOURS
    rows = xp.maximum(constant(hour) - change, constant(np.where(before, 0, WINDOW_HOURS)))
    rows = xp.minimum(xp.minimum(rows, constant(np.where(before, WINDOW_HOURS - 1, hour[-1]))), count - 1.0)
    load_steps = backend.take(load_steps, rows[:WINDOW_HOURS]) / scale
    known_steps = backend.take(known_steps, rows[:WINDOW_HOURS])
    load, share = (
        xp.reshape(backend.matmul(each, mean_of_steps), (WINDOW_DAYS, 24))
        for each in (load_steps, known_steps)
    )
    known = above(backend, share, _MIN_SHARE_OF_HOUR)
    days_ahead = backend.cumulative_sum(0.0 * calendar[WINDOW_HOURS + 24 :: 24, 0] + 1.0, axis=0) - 1.0
    return Hours(
        load_steps=load_steps,
        known_steps=known_steps,
        load=load / (share + TINY) * known,
        known=known,
        calendar=xp.reshape(backend.take(calendar, rows), (DAYS, 24, len(CalendarColumn))),
        days_ahead=days_ahead,
        rows=rows,
        reached=above(backend, count - constant(hour), 0.5),
        mean_of_steps=mean_of_steps,
        step_ends=backend.cumulative_sum(xp.reshape(mean_of_steps, (1, -1)), axis=1),
        scale=scale,
        follows_sun=follows_sun,
        clock_change=change[WINDOW_HOURS:],
    )


def hourly_means(backend: Backend, hours: Hours, values: Array) -> HourlyMeans:
    """Of `values` (quantities, steps), which are NaN where they are not known."""
    steps = backend.take(backend.split_axis(values, 1, hours.mean_of_steps), hours.rows, axis=1)
    is_number, steps = backend.is_number(steps), backend.nan_to_zero(steps)
    total, share = (backend.matmul(each, hours.mean_of_steps)[..., 0] for each in (steps, is_number))
    real = above(backend, share * hours.reached, _MIN_SHARE_OF_HOUR)
    means = total / backend.xp.maximum(share, TINY) * real
    return HourlyMeans(means, real, steps + (1.0 - is_number) * means[..., None])
