from datetime import date

import numpy as np
import pytest

from edge_agent.errors import InputError
from edge_agent.series import Series
from tests.support.made_up_site import SITE, START, made_up_series
from trainer.history.findings import findings
from trainer.history.history import prepare_history
from trainer.history.level_steps import find_level_steps, on_transfer_days

SERIES = made_up_series(days=140)


def history_with(load):
    return prepare_history(
        SERIES.with_columns(load=load), SITE.model_copy(update={"holiday_region": "DE-BE"})
    )


def test_a_clean_history_has_no_findings_but_its_span():
    assert findings(history_with(SERIES["load"])) == [
        "History: 2024-01-01 to 2024-05-20, 140 days of usable readings every 30 minutes. "
        "Weather: temperature."
    ]


def test_the_findings_name_the_wind_and_say_how_much_of_it_is_missing():
    wind = np.random.default_rng(0).uniform(1, 9, len(SERIES))
    wind[: len(wind) // 4] = np.nan
    lines = findings(prepare_history(SERIES.with_columns(wind_speed=wind), SITE))
    assert lines[0].endswith("Weather: temperature, wind_speed.")
    assert lines[1] == "Wind speed is missing, stuck or impossible 25% of the time."


@pytest.mark.parametrize(
    ("kind", "length", "value"),
    [("gaps", 12, np.nan), ("false zeros", 1, 0.0), ("stuck stretches", 20, 431.0)],
)
def test_each_kind_of_fault_is_reported_with_its_time_and_not_trained_on(kind, length, value):
    load = SERIES["load"].copy()
    load[480 : 480 + length] = value
    history = history_with(load)
    assert np.flatnonzero(np.isnan(history.load)).tolist() == list(range(480, 480 + length))
    assert np.abs(history.filled_load - SERIES["load"]).max() < 60
    assert f"{kind}: {length} intervals" in findings(history)[1]
    assert "2024-01-11T00:00" in findings(history)[1]


def test_days_in_the_wrong_unit_are_left_out():
    load = SERIES["load"].copy()
    load[960:1104] *= 1000
    history = history_with(load)
    assert np.isnan(history.load[960:1104]).all()
    assert history.habits.high < 700


def test_a_rare_peak_is_kept():
    load = SERIES["load"].copy()
    load[480:482] = 900
    assert np.array_equal(history_with(load).load, load)


def test_a_heat_wave_peak_is_kept():
    load = SERIES["load"].copy()
    load[4800:4944] += 300 * np.sin(np.pi * np.arange(144) / 48) ** 2
    assert np.array_equal(history_with(load).load, load)


def test_a_solar_site_at_zero_all_night_is_not_faulty():
    load = np.minimum(0, 430 - SERIES["load"])
    assert (load == 0).mean() > 0.3
    assert np.isnan(history_with(load).load).mean() < 0.002


def test_a_load_transfer_is_reported_on_its_day():
    history = history_with(SERIES["load"] + 90 * (np.arange(len(SERIES)) >= 60 * 48))
    (step,) = find_level_steps(history)
    assert step.day == date(2024, 3, 1)
    assert step.change == pytest.approx(90, abs=10)
    assert "--from 2024-03-01" in findings(history)[-1]


def test_a_cold_spell_and_slow_growth_are_not_steps():
    cold = 8.0 * (np.arange(len(SERIES)) >= 60 * 48)
    load = SERIES["load"] + 6 * cold + np.linspace(0, 100, len(SERIES))
    series = SERIES.with_columns(load=load, temperature=SERIES["temperature"] - cold)
    assert find_level_steps(prepare_history(series, SITE)) == []


def test_a_load_that_never_changes_is_refused():
    with pytest.raises(InputError, match="nothing to learn"):
        prepare_history(Series(START, 3600, {"load": np.full(2000, 5.0)}), SITE)


def test_a_nearly_empty_weather_column_is_not_used_and_says_so():
    humidity = np.where(np.arange(len(SERIES)) < 100, 50 + SERIES["temperature"], np.nan)
    history = prepare_history(SERIES.with_columns(humidity=humidity), SITE)
    assert list(history.weather_means) == ["temperature"]
    assert "humidity is mostly empty" in findings(history)[1]


def test_a_passing_transfer_is_found_to_the_day_and_a_lasting_one_is_not_taken_for_it():
    days = np.arange(len(SERIES)) // 48
    passing = np.isin(days, (40, 41, 42))
    history = history_with(SERIES["load"] + 250 * (passing | (days >= 90)))
    found = on_transfer_days(history)
    assert set(days[found & (days < 85)]) <= {39, 40, 41, 42, 43} and found[passing].mean() > 0.95
    assert found[days >= 85].sum() <= 2 * 48
    assert np.abs(history.without(found).filled_load - SERIES["load"])[found & passing].mean() < 125
