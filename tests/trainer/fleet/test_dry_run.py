from tests.support.made_up_site import made_up_series, write_csv
from tests.support.trainer_cli import trainer

SITES = 'timezone = "Europe/Berlin"\nunit = "kW"\nfile = "north.csv"\n[north]\n[south]\nmodel = "mlr"\n'


def test_a_dry_run_says_what_would_be_trained_and_what_would_fail_and_writes_nothing(tmp_path):
    (tmp_path / "sites.toml").write_text(SITES)
    write_csv(tmp_path / "north.csv", made_up_series(days=10))
    outcome = trainer("fleet", tmp_path / "sites.toml", "-o", tmp_path / "models", "--dry-run")
    assert "north: would train narx for 24 hours on 10 days (kW, Europe/Berlin)." in outcome.out
    assert "south: would fail: too little history" in outcome.out
    assert (outcome.status, (tmp_path / "models").exists()) == (1, False)
