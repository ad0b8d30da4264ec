from types import SimpleNamespace

import numpy as np
import pytest

from tests.support.agent_process import SITE, AgentProcess, write_config
from tests.support.broker import Mosquitto
from tests.support.toy_model import toy_series
from tests.support.updating import TRUSTING, daily_model_bytes, new_key, store_history


@pytest.fixture(scope="module")
def gateway(tmp_path_factory):
    """A running agent. feeder7 has 50 days across the spring clock change; feeder8 and feeder9 have none."""
    folder = tmp_path_factory.mktemp("gateway")
    history = toy_series(days=50)
    history["load"][:] /= 1.0000001  # every digit must survive
    history["load"][1995:2005] = history["temperature"][::3] = np.nan
    new_key(folder)
    (folder / "mean.onnx").write_bytes(daily_model_bytes())
    others = "".join(SITE.replace("feeder7", name).replace("meter", name) for name in ("feeder8", "feeder9"))
    others += '[sites.total]\nsum = ["feeder8", "feeder9"]\n'
    with Mosquitto(folder) as broker:
        config = write_config(folder, broker.url, SITE + 'daily_models = ["mean.onnx"]\n' + others, TRUSTING)
        store_history(config, history)
        with AgentProcess(config):
            yield SimpleNamespace(broker=broker, key=folder / "planning.key", history=history)
