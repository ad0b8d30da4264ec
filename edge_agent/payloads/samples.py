"""The common form of a value in any format, before it is read as a number and a time."""

from typing import Any, NamedTuple

from edge_agent.payloads.refusal import Refused
from edge_agent.payloads.values import ABSENT


class Sample(NamedTuple):
    value: Any  # as sent; None for no value
    time: Any = ABSENT  # as sent
    problem: Refused | None = None  # why the metric has no value from this time on
    context: Any = None  # the JSON around the value, for `where` and `quality` to look into
    is_historical: bool = False  # a stored value, which the time of its arrival cannot place
    confirmed_at: Any = None  # when it still held, for a value that is sent again with its old time
    clock_offset: float | None = None  # of a Sparkplug sample: the seconds that were taken off its stamp


Samples = dict[str | int, list[Sample]]  # by the metric's name, or its Sparkplug alias
