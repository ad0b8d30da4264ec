"""What a longer horizon costs: a forecast's bytes, its time on a slow line, and its CPU.

python -m benchmarks.horizons
"""

import json
import time

import numpy as np

from edge_agent.forecast.card import SiteFacts
from edge_agent.forecast.forecaster import make_forecast
from edge_agent.forecast.message import forecast_message
from edge_agent.forecast.pretrained import pretrained_model
from edge_agent.series import Series
from edge_agent.times import DAY, HOUR
from trainer.demo.victoria import TRAINED_UNTIL, victoria_2014
from trainer.terminal import table

_STEP_SECONDS, _LINE_BITS_A_SECOND, _ORIGINS = 900, 64_000, 20


def main() -> None:
    year = victoria_2014()
    instants = np.arange(year.start, year.end, _STEP_SECONDS)
    columns = {name: np.interp(instants, year.instants, year[name]) for name in year.columns}
    series, site = (
        Series(year.start, _STEP_SECONDS, columns),
        SiteFacts(timezone="Australia/Melbourne", unit="MW"),
    )
    rows = [("horizon, h", "bytes", "s at 64 kbit/s", "MB a day", "CPU, ms")]
    for hours in (24, 48, 168):
        model, began = pretrained_model(site, _STEP_SECONDS, horizon_hours=hours), time.process_time()
        for origin in range(TRAINED_UNTIL, TRAINED_UNTIL + _ORIGINS * HOUR, HOUR):
            message = forecast_message(
                "feeder7", make_forecast(model, series, origin, series.weather()), model, origin
            )
            size = len(json.dumps(message, separators=(",", ":")))
        milliseconds = 1000 * (time.process_time() - began) / _ORIGINS
        line, day = 8 * size / _LINE_BITS_A_SECOND, size * DAY / _STEP_SECONDS / 1e6
        rows.append((str(hours), f"{size:,}", f"{line:.1f}", f"{day:.2f}", f"{milliseconds:.1f}"))
    print(table(rows))


if __name__ == "__main__":
    main()
