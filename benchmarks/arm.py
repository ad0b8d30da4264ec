"""The agent and the sample model on an emulated Cortex-A53, and on the oldest onnxruntime, against this host.

python -m benchmarks.arm [--only arm|oldest]

It needs an x86-64 Debian with qemu-user-static and mosquitto, and fetches packages into benchmarks/out.
No real board is involved, and emulated times say nothing of one's speed.
"""

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import gateway
from benchmarks.sites import OUT
from edge_agent.forecast.forecaster import published_decimals
from edge_agent.times import DAY, WEEK
from trainer.demo.victoria import TRAINED_UNTIL, victoria_2014
from trainer.replay.messages import ReplayTopics, replay_messages

# Without this file in ARM's form, importing onnxruntime crashes.
CPUINFO = """processor\t: {core}
Features\t: fp asimd evtstrm crc32 cpuid
CPU implementer\t: 0x41
CPU architecture: 8
CPU variant\t: 0x0
CPU part\t: 0xd03
CPU revision\t: 4

"""
REQUIREMENTS = tomllib.loads((gateway.ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
DESCRIBE = (
    "import platform, numpy, onnxruntime; print(f'{platform.machine()}, Python {platform.python_version()}, "
    "onnxruntime {onnxruntime.__version__}, numpy {numpy.__version__}')"
)


def run(*command: str | Path) -> None:
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def install_libraries(folder: Path, *options: str) -> None:
    pip = (sys.executable, "-m", "pip", "install", "--quiet", "--no-warn-conflicts", "--only-binary=:all:")
    run(*pip, "--target", folder, *options, *REQUIREMENTS)


def unpack_debian(root: Path) -> None:
    """Python for arm64, by an apt with a state of its own, so that the host's packages are left alone."""
    with tempfile.TemporaryDirectory() as scratch:
        apt = Path(scratch)
        for folder in ("lists/partial", "archives/partial"):
            (apt / folder).mkdir(parents=True)
        (apt / "status").touch()
        settings = {"APT::Architecture": "arm64", "APT::Architectures": "arm64", "APT::Sandbox::User": "root"}
        settings |= {"Dir::State": scratch, "Dir::State::status": f"{apt}/status", "Dir::Cache": scratch}
        apt_get = ["apt-get", "-qq", *(f"-o{name}={value}" for name, value in settings.items())]
        run(*apt_get, "update")
        run(*apt_get, "install", "--download-only", "--no-install-recommends", "python3", "libstdc++6")
        for package in apt.glob("archives/*.deb"):
            run("dpkg", "-x", package, root)


def emulated_python() -> tuple[list[str], Path]:
    """The command, and the folder of its libraries."""
    qemu = shutil.which("qemu-aarch64-static")
    if not qemu:
        raise SystemExit("This check needs QEMU. Run: apt install qemu-user-static")
    root = OUT / "arm64"
    python, libraries, cpuinfo = root / "usr/bin/python3", root / "libraries", root / "proc/cpuinfo"
    if not cpuinfo.exists():
        shutil.rmtree(root, ignore_errors=True)
        root.mkdir(parents=True)
        unpack_debian(root)
        tags = [f"--platform=manylinux{tag}_aarch64" for tag in ("_2_34", "_2_28", "_2_27", "2014")]
        install_libraries(
            libraries, *tags, f"--python-version={python.resolve().name.removeprefix('python')}"
        )
        cpuinfo.parent.mkdir(exist_ok=True)
        cpuinfo.write_text("".join(CPUINFO.format(core=core) for core in range(4)))
    return [qemu, "-cpu", "cortex-a53", "-L", str(root), str(python)], libraries


def python_with_oldest_libraries() -> tuple[list[str], Path]:
    """Every library of the agent at the lowest version that pyproject.toml allows."""
    libraries = OUT / "oldest"
    if not libraries.exists():
        lowest = [re.match(r"([\w-]+)>=([\d.]+)", requirement) for requirement in REQUIREMENTS]
        install_libraries(libraries, *(f"{match[1]}=={match[2]}" for match in lowest if match))
    return [sys.executable], libraries


def only_with(python: Sequence[str], libraries: Path) -> list[str]:
    """With -S, nothing that is installed on the host can stand in."""
    return ["env", f"PYTHONPATH={libraries}:{gateway.ROOT}", *python, "-S"]


def forecasts_from(python: Sequence[str]) -> list[Any]:
    """A day through a real broker and agent, of which the second half has a weather forecast."""
    series, start = victoria_2014(), TRAINED_UNTIL + WEEK
    played, topics = series.between(start, start + DAY), ReplayTopics(gateway.site_topics("site"))
    with tempfile.TemporaryDirectory() as scratch, gateway.mosquitto(Path(scratch)) as url:
        config = gateway.write_config(Path(scratch), url, "readings", {"site": gateway.SAMPLE_MODEL}, "MW")
        gateway.backfill(config, series.between(start - 4 * WEEK, start))
        command = [*python, "-c", "from edge_agent.cli import main; main()"]
        with gateway.agent(config, command), gateway.Subscriber(url, "feedercast/+/forecast") as subscriber:
            for step, (instant, messages) in enumerate(replay_messages(played, topics, series.weather())):
                for topic, payload in messages:
                    if instant >= start + DAY / 2 or not topic.endswith("weather_forecast"):
                        subscriber.link.publish(topic, payload)
                subscriber.wait_for(step)
    assert {forecast["weather"] for forecast in subscriber.heard} == {"none", "forecast"}
    assert all(forecast["quality"] != "fallback" for forecast in subscriber.heard), "the network did not run"
    return subscriber.heard


def compare(ours: list[Any], theirs: list[Any]) -> bool:
    """Rounding can turn float32's last bit into one unit of the last published digit, and no more."""

    def numbers(forecasts: list[Any]) -> Any:
        return np.array([[forecast["load"], *forecast["quantiles"].values()] for forecast in forecasts])

    def words(forecasts: list[Any]) -> list[list[Any]]:
        return [
            [each[key] for key in ("start", "weather", "quality", "reasons", "model")] for each in forecasts
        ]

    difference, digit = (
        np.abs(numbers(ours) - numbers(theirs)),
        10.0 ** -published_decimals(numbers(ours)[:, 0]),
    )
    same = words(ours) == words(theirs) and bool(difference.max() < 1.5 * digit)
    print(
        f"  {'the same' if same else 'DIFFERENT'}: of {difference.size:,} numbers in {len(ours)} forecasts, "
        f"{np.count_nonzero(difference)} differ, by at most {difference.max():.2g} MW "
        f"in about {numbers(ours).mean():,.0f}"
    )
    return same


def main() -> None:
    others = {"arm": emulated_python, "oldest": python_with_oldest_libraries}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=others)
    only = parser.parse_args().only
    print(gateway.machine(), flush=True)
    ours, verdicts = forecasts_from([sys.executable]), []
    for name in [only] if only else others:
        python = only_with(*others[name]())
        subprocess.run([*python, "-c", f"import edge_agent; {DESCRIBE}"], check=True)
        verdicts.append(compare(ours, forecasts_from(python)))
        sys.stdout.flush()
    sys.exit(not all(verdicts))


if __name__ == "__main__":
    main()
