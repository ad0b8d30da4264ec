"""The Crete thesis's cleaning, growth correction and symbols, on grids made by hand."""

import numpy as np
import pytest

from edge_agent.forecast.calendar import CalendarColumn
from trainer.networks.numpy_backend import NUMPY
from trainer.networks.published.inputs.cleaning import stray_readings
from trainer.networks.published.inputs.day_grid import DayGrid
from trainer.networks.published.inputs.growth import learn_growth
from trainer.networks.published.inputs.signals import WEEKDAY, ByMeanLoad


def grid_of(load, months=1, **symbols):
    calendar = np.zeros((len(load), len(CalendarColumn)))
    calendar[:, CalendarColumn.WEEKDAY], calendar[:, CalendarColumn.MONTH] = np.arange(len(load)) % 7, months
    return DayGrid({"load": load}, calendar, **symbols)


@pytest.mark.parametrize("offset", [0, -150])
def test_a_reading_a_fifth_of_the_days_range_off_its_curve_is_rejected_and_a_tenth_is_not(offset):
    load = np.tile(np.linspace(100, 200, 24), (140, 1)) + offset
    load[3, 10] += 20
    load[4, 10] += 10
    load[5] *= 2  # a high day of the usual shape
    assert np.argwhere(stray_readings(grid_of(load), load, 0.15)).tolist() == [[3, 10]]


def test_each_month_is_set_against_the_same_month_of_the_latest_year():
    months = np.repeat(np.tile(np.arange(1, 13), 2), 30)
    load = np.outer(np.repeat([0.8, 1.0], 360) * (100 + 10 * months), np.ones(24))
    base_year, growth = learn_growth(grid_of(load, months), load)
    np.testing.assert_allclose(growth[:, 0], np.repeat([0.8, 1.0], 360))

    later = 1.25 * load[360:]
    later[45:] = 9999  # not known yet
    assert base_year.growth_before(NUMPY, grid_of(later, months[360:]), 45) == pytest.approx([1.25])


def test_a_symbol_stands_for_its_mean_load_scaled_from_0_to_1():
    load = np.outer(np.tile([50, 60, 60, 60, 40, 30, 20], 2), np.ones(24))
    signal = ByMeanLoad(WEEKDAY)
    grid = grid_of(load, symbols={signal: signal.learn(grid_of(load), load)})
    assert signal.on(NUMPY, grid)[:7, 0] == pytest.approx([0.75, 1, 1, 1, 0.5, 0.25, 0])
