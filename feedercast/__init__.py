"""Load forecasting from Python: read a site's exports, train a model, forecast and backtest.

    history = feedercast.read("feeder7.csv", timezone="Europe/Berlin")
    model = feedercast.train(history, timezone="Europe/Berlin", unit="kW")
    model.forecast(history)

Keywords are the flags of the `trainer` command, with `start` for `--from`. Bad input raises `InputError`.
"""

import importlib
from typing import TYPE_CHECKING

from edge_agent import __version__
from edge_agent.errors import InputError
from edge_agent.system.zone_rules import use_newest_zone_rules
from trainer.extras import require_extra

if TYPE_CHECKING:
    from feedercast.backtesting import BacktestResult, backtest
    from feedercast.model import ForecastModel, load
    from feedercast.reading import read
    from feedercast.training import train

__all__ = [
    "BacktestResult",
    "ForecastModel",
    "InputError",
    "__version__",
    "backtest",
    "load",
    "read",
    "train",
]

use_newest_zone_rules()  # as the commands do

# Each is imported when it is first used: pandas takes a second, and only training needs JAX.
_MODULE_OF = {
    "read": "reading",
    "train": "training",
    "load": "model",
    "ForecastModel": "model",
    "backtest": "backtesting",
    "BacktestResult": "backtesting",
}

if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> object:
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'feedercast' has no attribute {name!r}")
        require_extra("trainer")
        return getattr(importlib.import_module(f"feedercast.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
