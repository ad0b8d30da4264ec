"""The timing that both sides share. It needs only the standard library, so it runs in either environment."""

import json
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any


def report(
    stored_at: Callable[[int], Any], forecast_json: Callable[[Any, int], str], origins: Sequence[int]
) -> None:
    """Print the CPU seconds of each forecast, with and without reading the store."""
    forecast_json(stored_at(origins[0]), origins[0])  # the first call pays for late imports
    seconds, messages = [], []
    for origin in origins:
        began = time.process_time()
        stored = stored_at(origin)
        read = time.process_time()
        messages.append(forecast_json(stored, origin))
        ended = time.process_time()
        seconds.append((ended - began, ended - read))
    # Not getrusage, whose peak is inherited from the parent process.
    peak_kib = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    print(json.dumps({"seconds": seconds, "messages": messages, "peak_mib": peak_kib / 1024}))
