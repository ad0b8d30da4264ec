"""Prints the CPU seconds that the pretrained network takes of a plain 24-hour forecast, in any release."""

import time
from typing import Any

import numpy as np

from edge_agent.forecast.card import SiteFacts
from edge_agent.forecast.forecaster import make_forecast
from edge_agent.forecast.network import Network
from edge_agent.forecast.pretrained import pretrained_model
from edge_agent.series import Series
from edge_agent.times import DAY, HOUR

_START, _STEP_SECONDS = 19_000 * DAY, 900


def main() -> None:
    run, seconds = Network.run, []

    def timed(*arguments: Any) -> Any:
        began = time.process_time()
        outputs = run(*arguments)
        seconds.append(time.process_time() - began)
        return outputs

    Network.run = timed  # type: ignore[method-assign, assignment]
    days = np.arange(0, 70 * DAY, _STEP_SECONDS) / DAY
    wave, noise = np.sin(2 * np.pi * days), np.random.default_rng(0).normal(size=len(days))
    series = Series(_START, _STEP_SECONDS, {"load": 100 + 30 * wave + noise, "temperature": 10 + 4 * wave})
    model = pretrained_model(SiteFacts(timezone="UTC", unit="kW"), _STEP_SECONDS, has_temperature=True)
    for origin in range(_START + 60 * DAY, _START + 66 * DAY, HOUR):
        make_forecast(model, series, origin, series.weather())
    print(np.median(seconds))


if __name__ == "__main__":
    main()
