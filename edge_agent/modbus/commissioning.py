"""`edge-agent poll --once`: each value in every order of words and bytes, to hold against the display."""

from collections.abc import Mapping

from edge_agent.modbus.line import Line, Refused, Unreachable
from edge_agent.modbus.registers import Register
from edge_agent.modbus.rounds import rounds_of
from edge_agent.modbus.settings import MeterSettings

_ORDERS = [(words, order) for order in ("high-first", "low-first") for words in ("high-first", "low-first")]
_CELL = 14


def show_meters(meters: Mapping[str, MeterSettings]) -> bool:
    """Print a table for each meter, and say whether every value was read."""
    results = []
    for rounds in rounds_of(meters):
        results += [_show_meter(name, meter, rounds.line) for name, meter in rounds.meters.items()]
        rounds.line.close()
    print("The value marked * is the one that is published. Compare it with the meter's display.")
    return all(results)


def _show_meter(name: str, meter: MeterSettings, line: Line) -> bool:
    print(f"{name}: {meter.url}, device {meter.device}")
    labels = {key: f"{key} ({one.unit})" if one.unit else key for key, one in meter.values.items()}
    width, is_whole = max(map(len, [*labels.values(), "words"])), True
    for heading, orders in zip(("words", "bytes"), zip(*_ORDERS, strict=True), strict=True):
        print(f"  {heading:>{width}}", *(f"{order:>{_CELL}} " for order in orders))
    for key, register in meter.values.items():
        try:
            words = line.read(meter, register)
            raw = " ".join(f"{word:04X}" for word in words)
            text = f"{' '.join(_cells(register, words))}  {raw} at {register.address}"
            is_whole &= register.decode(words) is not None
        except Refused as cause:
            text, is_whole = str(cause), False
        except Unreachable as cause:
            print(f"  {cause}", flush=True)
            return False
        print(f"  {labels[key]:<{width}} {text}", flush=True)
    return is_whole


def _cells(register: Register, words: list[int]) -> list[str]:
    cells = []
    for order in _ORDERS:
        value = register.model_copy(update={"words": order[0], "bytes": order[1]}).decode(words)
        mark = "*" if order == (register.words, register.bytes) else " "
        cells.append(f"{'no value' if value is None else format(value, '.8g'):>{_CELL}}{mark}")
    return cells
