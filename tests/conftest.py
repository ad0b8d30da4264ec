"""A run's set-up. Tests that need a program or data skip without it, unless CI requires it."""

import os
import shutil
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

from tests.support.once_a_run import RUN_FOLDER
from tests.support.places import ROOT, SHARED_DATA
from trainer.cores import pin_jax, usable_cores

os.environ.setdefault("XLA_FLAGS", "--xla_cpu_use_fusion_emitters=false")  # tests compile more than they run
pin_jax()  # as the commands do; some tests compute with JAX before any fit

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

os.environ["PATH"] += os.pathsep + str(Path("/usr/sbin"))  # where Debian puts mosquitto

AVAILABLE = {
    "mosquitto": shutil.which("mosquitto") is not None,
    "chromium": shutil.which("chromium") is not None,
    "databases": all(map(shutil.which, ("influxd", "prometheus", "promtool"))),
    "tahu": shutil.which("node") is not None and (ROOT / "tests/support/tahu/node_modules").is_dir(),
    "debian_tools": all(map(shutil.which, ("dpkg", "shellcheck", "systemd-analyze"))),
    "shared_data": SHARED_DATA.is_dir(),
}


def pytest_configure(config):
    if not hasattr(config, "workerinput"):  # the workers inherit it
        folder = os.environ[RUN_FOLDER] = tempfile.mkdtemp(prefix="feedercast-tests-")
        # Most of a small fit is compiling, which one process can do for all.
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(Path(folder, "compiled"))
        config.add_cleanup(lambda: shutil.rmtree(folder))


def pytest_xdist_auto_num_workers():
    """One more than the cores, since many tests wait for a broker. Each worker loads JAX, so not too many."""
    return min(usable_cores() + 1, 8)


def pytest_runtest_setup(item):
    for need, available in AVAILABLE.items():
        if item.get_closest_marker(need) and not available:
            require_or_skip = pytest.fail if os.environ.get("FEEDERCAST_REQUIRE_ALL") else pytest.skip
            require_or_skip(f"needs {need}")
