"""The estimate of generation behind the meter, beside what was metered, with the true weather.

python -m benchmarks.generation
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.sites import benchmark_sites, driven_sites
from edge_agent.forecast.inputs import forecast_inputs
from edge_agent.forecast.model_file import Model
from edge_agent.series import Floats, Series
from edge_agent.times import DAY, HOUR
from trainer.terminal import table

_EVERY_SECONDS = 25 * HOUR


def sites() -> Iterator[tuple[str, Model, Series, int]]:
    """Those with sun or wind in their data. A metered generation is the column `metered`."""
    for name, site in (driven_sites() | benchmark_sites()).items():
        series, start = site.series, site.test_from
        if not (series.has("irradiance") or series.has("wind_speed")):
            continue
        model, path = site.untrained_model(), site.path.with_stem(f"{name}_parts")
        if not path.exists():
            yield name, model, series, start
            continue
        parts = pd.read_csv(path, index_col=0, parse_dates=True).sum(axis=1, min_count=1)
        metered = parts.reindex(pd.to_datetime(series.instants, unit="s", utc=True)).to_numpy()
        yield name, model, series.with_columns(metered=metered), start
        if series.has("wind_speed"):  # no other site has wind in its data and none behind its meter
            yield f"{name}, its demand", model, series.with_columns(load=series["load"] + metered), start


def day_ahead(model: Model, series: Series, origin: int) -> list[Floats]:
    """The load, the metered generation and the estimate."""
    day = series.between(origin, origin + DAY)
    found = forecast_inputs(model, series, origin, series.weather(), split=True).generation
    return [day["load"], day["metered"], (found["solar"] + found["wind"])[: len(day)]]


def main() -> None:
    rows = [("site", "estimate, % of load", "metered, % of load", "error of the mean, %", "nMAE, %")]
    for name, model, series, start in sites():
        origins = range(series.next_on_grid(start), series.end - DAY, _EVERY_SECONDS)
        load, metered, estimate = np.hstack([day_ahead(model, series, origin) for origin in origins])
        size, known = np.nanmean(np.abs(load)) / 100, np.isfinite(metered)
        figures = ["-"] * 3
        if known.any():
            errors, mean = (estimate - metered)[known], metered[known].mean()
            figures = [
                f"{mean / size:.1f}",
                f"{100 * errors.mean() / mean:+.0f}",
                f"{100 * np.abs(errors).mean() / mean:.0f}",
            ]
        rows.append((name, f"{estimate.mean() / size:.1f}", figures[0], figures[1], figures[2]))
    print(table(rows))


if __name__ == "__main__":
    main()
