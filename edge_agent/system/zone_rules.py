"""Which copy of the world's time zone rules the commands use."""

import contextlib
import os
import zoneinfo
from pathlib import Path

import tzdata  # type: ignore[import-untyped]


def use_newest_zone_rules() -> None:
    """For the whole process and its children. A zone that is already open keeps its rules.

    Python prefers the system's rules to the `tzdata` package's, so a gateway that is never updated would
    disagree with the trainer on local time.
    """
    if _system_version() < tzdata.IANA_VERSION:
        os.environ["PYTHONTZPATH"] = ""
        zoneinfo.reset_tzpath()
        zoneinfo.ZoneInfo.clear_cache()


def _system_version() -> str:
    """Such as "2025b", which sorts as text; empty if the system does not say."""
    for folder in zoneinfo.TZPATH:
        with contextlib.suppress(OSError), Path(folder, "tzdata.zi").open(errors="replace") as rules:
            return rules.readline().removeprefix("# version").strip()
    return ""
