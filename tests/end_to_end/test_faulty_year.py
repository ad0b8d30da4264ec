import pytest

from benchmarks.faulty_year import FAULTS, FaultyYear
from tests.support.toy_model import toy_model_bytes


@pytest.mark.slow
def test_each_fault_in_turn_loses_no_forecast_or_interval_and_no_message_in_silence(tmp_path):
    days = sum(map(len, FAULTS.values()))
    (tmp_path / "toy.onnx").write_bytes(toy_model_bytes(step_seconds=3600, horizon_hours=48))
    result = FaultyYear(tmp_path / "toy.onnx", tmp_path, seed=0).run(days, day_hours=6)
    assert (result.forecasts_missed, result.lost, result.wrong, result.damage_unreported) == (0, [], [], 0)
    assert min(result.forecasts_due, result.intervals_checked) > 22 / 4 * days and result.intervals_corrected
    assert (result.missing_in_silence, result.unrecovered, result.invented) == ([], [], [])
    assert result.missing_and_told
