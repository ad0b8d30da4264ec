"""An earlier release's untrained nMAE on days 2 to 7, with the true weather: SITE FIRST END EVERY_SECONDS

It runs on that release's own source, where a week is seven forecasts of a day, each fed with the last.
"""

import sys

from benchmarks.sites import benchmark_sites
from edge_agent.times import DAY
from trainer.evaluation.backtest import run_backtest
from trainer.evaluation.scores import errors_of


def main() -> None:
    site, (first, end, every_seconds) = benchmark_sites()[sys.argv[1]], map(int, sys.argv[2:])
    test = run_backtest(site.untrained_model(), site.series, first, end, "observed", every_seconds, days=7)
    day = DAY // test.step_seconds
    errors = errors_of(test.forecast[:, day:], test.actual[:, day:])
    assert errors
    print(errors.nmae)


if __name__ == "__main__":
    main()
