import os
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest

from edge_agent import state_dir
from edge_agent.config.agent import read_config
from edge_agent.errors import InputError
from edge_agent.system import folder_lock
from tests.support.agent_process import write_config


@pytest.mark.parametrize("has_flock", [True, False])
def test_a_folder_admits_one_agent_at_a_time(tmp_path, monkeypatch, has_flock):
    monkeypatch.setattr(folder_lock, "HAS_FLOCK", has_flock)
    for _ in range(2):
        assert not state_dir.is_claimed(tmp_path / "state")
        with state_dir.claim(tmp_path / "state"):
            assert state_dir.is_claimed(tmp_path / "state")
            with pytest.raises(InputError, match="in use by another"), state_dir.claim(tmp_path / "state"):
                pass


@pytest.mark.slow
def test_the_agent_runs_without_what_windows_lacks(tmp_path):
    script = (
        "import signal, sys; sys.modules['fcntl'] = None; del signal.SIGHUP\n"
        "from edge_agent.cli import main; from edge_agent.service.agent import Agent\n"
        "Agent.poll = lambda agent, _: agent.stop(); main()"
    )
    subprocess.run([sys.executable, "-c", script, "run", "-c", write_config(tmp_path)], check=True)
    assert state_dir.read_status(tmp_path / "state")["sites"]["feeder7"]["updates"]["problem"] is None


def test_a_status_is_doubted_once_a_writing_is_missed_or_the_disk_is_read_only(tmp_path, monkeypatch):
    state_dir.write_status(tmp_path, b"{}")
    os.utime(tmp_path / "status.json", (0, time.time() - 370))
    assert "stale, 6 minutes old" in state_dir.doubt_about_status(tmp_path)
    os.utime(tmp_path / "status.json", (0, time.time() - 300))
    assert state_dir.doubt_about_status(tmp_path) is None
    monkeypatch.setattr(os, "statvfs", lambda _: SimpleNamespace(f_flag=os.ST_RDONLY))
    assert "read-only" in state_dir.doubt_about_status(tmp_path)


def test_a_path_that_starts_with_a_tilde_is_in_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    config = write_config(tmp_path)
    config.write_text(config.read_text().replace('"state"', '"~/state"'))
    assert read_config(config).state_dir == tmp_path / "home/state"
