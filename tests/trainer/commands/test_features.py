import json

import numpy as np
import pytest
from scipy.stats import pearsonr

from tests.support.made_up_site import made_up_series, write_csv
from tests.support.trainer_cli import refusal, trainer

ZONE = ("--timezone", "Europe/Berlin")
SERIES = made_up_series(days=84, step_seconds=3600)


def ranking_of(series, folder, *arguments):
    outcome = trainer("features", write_csv(folder / "site.csv", series), *ZONE, "--json", *arguments)
    assert outcome.status == 0, outcome.err
    result = json.loads(outcome.out)
    return result, {each["name"]: each for each in result["inputs"]}


def test_the_days_temperature_and_weekday_lead_where_they_set_the_load(tmp_path):
    result, _ = ranking_of(SERIES, tmp_path, "--neighbours", 10)
    first_two = " ".join(each["name"] for each in result["inputs"] if each["relieff_rank"] <= 2)
    assert "weekday" in first_two
    assert "temperature" in first_two
    strengths = [abs(each["correlation"]) for each in result["inputs"]]
    assert strengths == sorted(strengths, reverse=True)
    assert (result["level"], result["neighbours"]) == ("day", 10)


def test_interval_correlations_agree_with_scipy(tmp_path):
    result, inputs = ranking_of(SERIES, tmp_path, "--level", "interval")
    load, two_weeks = SERIES["load"], 336
    expected = {
        "load 1 day earlier": load[two_weeks - 24 : -24],
        "temperature": SERIES["temperature"][two_weeks:],
    }
    for name, values in expected.items():
        assert inputs[name]["correlation"] == pytest.approx(pearsonr(values, load[two_weeks:])[0])
    assert (result["rows"], result["constant"]) == (len(load) - two_weeks, ["holiday"])


def test_every_weather_column_is_a_candidate_and_noise_has_no_correlation(tmp_path):
    humidity = np.random.default_rng(0).uniform(30, 90, len(SERIES)).round(1)
    _, inputs = ranking_of(SERIES.with_columns(humidity=humidity), tmp_path, "--level", "interval")
    assert abs(inputs["humidity"]["correlation"]) < 0.1
    assert inputs["humidity"]["relieff"] < inputs["temperature"]["relieff"]


@pytest.mark.parametrize("level", ["day", "interval"])
def test_a_site_with_no_thermometer_is_ranked_on_the_rest(level, tmp_path):
    load_alone = SERIES.with_columns(temperature=np.full(len(SERIES), np.nan))
    outcome = trainer("features", write_csv(tmp_path / "site.csv", load_alone), *ZONE, "--level", level)
    assert "weekday" in outcome.out
    assert "temperature" not in outcome.out


@pytest.mark.parametrize(
    ("until", "words"), [("2024-01-04", "too little history"), ("2024-01-12", "needs 14")]
)
def test_a_short_history_is_refused(until, words, tmp_path):
    assert words in refusal("features", write_csv(tmp_path / "site.csv", SERIES), *ZONE, "--until", until)
