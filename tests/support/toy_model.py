"""A model file built by hand, with no training, whose forecast a test can work out on paper.

    forecast = the load 24 hours earlier + 2 * (temperature - temperature 24 hours earlier)

The temperature term counts only with a weather forecast. The bands are -20, -10, +10 and +20 around it.
In format 3 it adds in the same way 3 times the change in the wind, and 1 times that in the first signal.
"""

from datetime import UTC, date, datetime

import numpy as np
from onnx import TensorProto, helper, numpy_helper
from onnx.helper import make_node as node

from edge_agent.forecast.card import CARD_KEY, FORMAT_KEY, Card, LoadHabits, SiteFacts, ahead_seconds
from edge_agent.forecast.graph_format import input_shapes
from edge_agent.forecast.model_file import Model
from edge_agent.forecast.old_formats import old_shapes
from edge_agent.series import Series

MONDAY = int(datetime(2024, 3, 4, tzinfo=UTC).timestamp())
# The card of a model that has seen none of its site's data.
UNTRAINED = {
    "trained_from": None,
    "trained_until": None,
    "habits": None,
    "typical_week": (),
    "typical_band": None,
}


def toy_load(instants):
    """A daily wave between 300 and 500 with a slow drift, so that no two readings are equal."""
    days = np.asarray(instants) / 86400
    return np.round(400 - 90 * np.cos(2 * np.pi * days + 0.3) + 10 * np.sin(days), 3)


def toy_temperature(instants):
    days = np.asarray(instants) / 86400
    return np.round(12 - 5 * np.cos(2 * np.pi * days - 0.7) + 3 * np.sin(days / 2), 2)


def toy_series(days=10, step_seconds=900, start=MONDAY):
    instants = np.arange(start, start + days * 86400, step_seconds)
    return Series(start, step_seconds, {"load": toy_load(instants), "temperature": toy_temperature(instants)})


def toy_card(step_seconds=900, timezone="Europe/Berlin", unit="kW", window_days=2, **changes):
    day = 86400 // step_seconds
    fields = {
        "name": "toy",
        "trainer_version": "0",
        "seed": 0,
        "site": SiteFacts(timezone=timezone, unit=unit),
        "holidays": (date(2024, 12, 25),),
        "holidays_until": date(2044, 12, 31),
        "step_seconds": step_seconds,
        "grid_offset_seconds": 0,
        "window_steps": window_days * day,
        "ahead_steps": changes.get("horizon_hours", 24) * day // 24,
        "weather": {"temperature": 12.0},
        "trained_from": datetime(2023, 1, 1, tzinfo=UTC),
        "trained_until": datetime(2024, 1, 1, tzinfo=UTC),
        "habits": LoadHabits(low=300, high=500, spike_size=150, stuck_steps=max(4, day // 8), zero_steps=1),
        "typical_week": tuple(400 - 90 * np.cos(2 * np.pi * np.arange(7 * day) / day)),
        "typical_band": (-60, -40, 40, 60),
    }
    return Card(**{**fields, **changes})


def _batched_nodes(card):
    factors = {"temperature": "two", "wind_speed": "three", "signal": "one"}
    terms = [name for name in factors if name == "signal" or name in card.weather]
    nodes = [node("Gather", ["signals", "first"], ["signal"], axis=1)]
    for name in terms:
        nodes += [
            node("Gather", [name, "today"], [f"{name}.now"], axis=1),
            node("Gather", [name, "yesterday"], [f"{name}.before"], axis=1),
            node("Sub", [f"{name}.now", f"{name}.before"], [f"{name}.change"]),
            node("IsNaN", [f"{name}.change"], [f"{name}.unknown"]),
            node("Where", [f"{name}.unknown", "nought", f"{name}.change"], [f"{name}.known"]),
            node("Mul", [f"{name}.known", factors[name]], [f"{name}.effect"]),
        ]
    return [
        *nodes,
        node("Gather", ["load", "yesterday"], ["load_before"], axis=1),
        node("Sum", ["load_before", *(f"{name}.effect" for name in terms)], ["sum"]),
        node("Mul", ["sum", "gain"], ["forecast"]),
        node("Unsqueeze", ["forecast", "axis"], ["middle"]),
        node("Add", ["middle", "band"], ["quantiles"]),
    ]


def toy_model_bytes(format_version=1, gain=1.0, **card_changes):
    card = toy_card(**card_changes)
    window, day = card.window_steps, card.day_steps
    horizon = card.horizon_steps
    constants = {
        "yesterday": window - day + np.arange(horizon) % day,
        "today": np.arange(window, window + horizon),
        "first": np.array(0),
        "second": np.array(1),
        "two": np.float32(2),
        "gain": np.float32(gain),
        "band": np.float32([[-20], [-10], [10], [20]]),
    }
    nodes = [
        node("Gather", ["load", "yesterday"], ["load_before"]),
        node("Gather", ["weather", "first"], ["temperature"], axis=1),
        node("Gather", ["temperature", "today"], ["now"]),
        node("Gather", ["temperature", "yesterday"], ["before"]),
        node("Gather", ["weather_known", "second"], ["known_ahead"]),
        node("Gather", ["known_ahead", "first"], ["has_outlook"]),
        node("Sub", ["now", "before"], ["change"]),
        node("Mul", ["change", "two"], ["effect"]),
        node("Mul", ["effect", "has_outlook"], ["known_effect"]),
        node("Add", ["load_before", "known_effect"], ["sum"]),
        node("Mul", ["sum", "gain"], ["forecast"]),
        node("Add", ["forecast", "band"], ["quantiles"]),
    ]
    inputs = old_shapes(format_version, window, window + card.ahead_steps)
    outputs = {"forecast": (horizon,), "quantiles": (4, horizon)}
    if format_version == 3:
        constants |= {"nought": np.float32(0), "three": np.float32(3), "one": np.float32(1), "axis": [1]}
        nodes, inputs = _batched_nodes(card), input_shapes(window, window + card.ahead_steps, card.weather)
        outputs = {name: ("batch", *shape) for name, shape in outputs.items()}

    def declare(shapes):
        return [helper.make_tensor_value_info(name, TensorProto.FLOAT, s) for name, s in shapes.items()]

    graph = helper.make_graph(
        nodes,
        "toy",
        declare(inputs),
        declare(outputs),
        [numpy_helper.from_array(np.asarray(value), name) for name, value in constants.items()],
    )
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)
    helper.set_model_props(model, {FORMAT_KEY: str(format_version), CARD_KEY: card.model_dump_json()})
    return model.SerializeToString()


def toy_model(**options):
    return Model(toy_model_bytes(**options), "toy.onnx")


def toy_driven_model_bytes(horizon_hours=24, **changes):
    """Format 3, hourly, with the wind and a price."""
    reads = {"weather": {"temperature": 12.0, "wind_speed": 5.0}, "optional_weather": ("wind_speed",)}
    ahead = {"horizon_hours": horizon_hours, "ahead_steps": ahead_seconds(horizon_hours) // 3600}
    return toy_model_bytes(3, step_seconds=3600, signals=("price",), **reads, **ahead, **changes)


def toy_driven_model(**options):
    return Model(toy_driven_model_bytes(**options), "toy.onnx")


def driven_series(days, per_metre=3):
    """Hourly. Its load follows the wind and the price as the toy model expects."""
    plain = toy_series(days, 3600)
    hours = np.arange(len(plain))
    wind, price = np.round(6 + 4 * np.sin(hours / 7), 2), hours % 5.0
    load = np.round(plain["load"] + per_metre * wind + price, 3)
    return plain.with_columns(load=load, wind_speed=wind, **{"signal.price": price})
