import subprocess
import sys

import pytest

from tests.support.places import TRAINER
from tests.support.reading import read_with, rows
from tests.support.trainer_cli import trainer
from trainer.unit_note import noted_unit

EXPORT = "Zeit;Energie [kWh];=cmd()\n13.07.2024 14:15;100,5;x\n13.07.2024 14:30;99;y\n"


@pytest.fixture
def prepare(tmp_path):
    (tmp_path / "export.csv").write_text(EXPORT)

    def prepare(*arguments):
        command = [TRAINER, "prepare", "--timezone", "Europe/Berlin", *arguments]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)

    return prepare


def test_prepare_writes_the_canonical_csv_and_says_what_it_understood(prepare, tmp_path):
    done = prepare("export.csv", "-o", "clean.csv", "--stamp", "end", "--unit", "MW")

    assert (done.returncode, done.stdout) == (0, "")
    assert (tmp_path / "clean.csv").read_text().splitlines() == [
        "timestamp,load",
        "2024-07-13T14:00:00+02:00,0.402",
        "2024-07-13T14:15:00+02:00,0.396",
    ]
    for fact in (
        "day-first",
        "clock: Europe/Berlin",
        "energy per interval in kWh",
        "step: 15 min",
        "no gaps",
    ):
        assert fact in done.stderr


def test_the_next_command_knows_the_unit_for_as_long_as_the_file_is_unchanged(tmp_path):
    source, clean = tmp_path / "export.csv", tmp_path / "clean.csv"
    source.write_text(rows("kW,kvar", ["400,100", "410,90"]))
    said = trainer("prepare", source, "-o", clean, "--timezone", "UTC", "--unit", "MW").err
    assert "older than 0.3, prepare the file with --column reactive=none" in said
    assert clean.read_text().startswith("timestamp,load,reactive\n")

    again = read_with([clean], "--unit kW")
    assert (again.series["load"][0], again.series["reactive"][0]) == (400, 100)
    assert not any("?" in note for note in again.notes)

    clean.write_text(clean.read_text().replace("0.4,", "400,"))
    assert any('"load", taken to be in kW' in note for note in read_with([clean], "--unit kW").notes)


def test_a_note_of_format_1_gives_the_unit(tmp_path):
    digest = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"  # of "abc", from FIPS 180
    (tmp_path / "a.csv.unit").write_text(f'{{"format": 1, "unit": "MW", "sha256": "{digest}"}}')
    assert noted_unit(tmp_path / "a.csv", b"abc") == "MW"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["export.csv", "-o", "export.csv"], "is also an input"),
        (["export.csv", "lost.csv", "-o", "clean.csv"], "no such file"),
    ],
)
def test_a_refusal_is_one_line_and_touches_no_file(prepare, tmp_path, arguments, message):
    done = prepare(*arguments)

    assert done.returncode == 2
    assert message in done.stderr and done.stderr.count("\n") == 1
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"export.csv": EXPORT}


def test_declaring_the_flags_loads_no_heavy_library():
    code = "import sys, trainer.commands.prepare; print({'pandas', 'pyarrow'} & set(sys.modules))"

    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
