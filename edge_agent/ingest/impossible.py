"""Samples of load that are no measurement, to be dropped before they are averaged.

Only two things are evidence of that: the code by which a register says that it has no value, and a lone
sample beyond what the circuit could carry. A rare peak or a first export is neither, however unusual.
The agent judges each sample as it comes, and the trainer a whole column.
"""

import math

import numpy as np

from edge_agent.series import Flags, Floats
from edge_agent.units import LOAD_UNITS

# The ends of the range of a register of 16 or 32 bits, whose decimal point may stand anywhere.
_CODES = (2**15 - 1, 2**15, 2**16 - 1, 2**31 - 1, 2**32 - 1)
_CODE_DIGITS = 1e-7  # relative: a code may have passed through a float of 32 bits
_CODE_OVER_LARGEST = 2  # a load that comes near a code may also meet it
_OVER_RATING = 50  # a short circuit on a transformer's terminals draws 25 times its rating
_OVER_LARGEST = 10  # so that a rating in the wrong unit drops nothing
# With no rating, a quiet past says little: a standby feeder may take a whole substation's load.
_OVER_LARGEST_UNRATED = 1000
_ANY_FEEDER_CARRIES = {"active power": 1e9, "apparent power": 1e9, "current": 1e5}  # in W, VA and A


def ceiling(largest: float, unit: str, rating: float = 0.0) -> float:
    """The size beyond which a lone sample is impossible, given the largest load that is known."""
    if rating:
        return max(_OVER_RATING * rating, _OVER_LARGEST * largest)
    measures, size = LOAD_UNITS[unit]
    return max(_ANY_FEEDER_CARRIES[measures] / size, _OVER_LARGEST_UNRATED * largest)


def _has_digits_of_a_code(sizes: Floats) -> Flags:
    decades, found = np.log10(np.maximum(sizes, 1e-9)), np.zeros(sizes.shape, dtype=bool)
    for code in _CODES:
        apart = decades - math.log10(code)
        found |= abs(apart - apart.round()) < _CODE_DIGITS / math.log(10)
    return found


def impossible_samples(values: Floats, unit: str = "kW", rating: float = 0.0) -> Flags:
    """Which of a meter's samples, in order of time and as it wrote them, are no measurement.

    >>> impossible_samples(np.array([1500, 429496729.5, 1500, 9e5, -4e5, 1500]), "W").tolist()
    [False, True, False, False, False, False]
    """
    sizes = np.abs(values)
    is_code = _has_digits_of_a_code(sizes)
    others = sizes[~is_code & np.isfinite(sizes)]
    if len(others) < 2:
        return np.zeros(len(values), dtype=bool)
    largest = float(np.minimum(others[1:], others[:-1]).max())  # that two samples in a row have reached
    return (is_code & (sizes > _CODE_OVER_LARGEST * largest)) | (sizes > ceiling(largest, unit, rating))


class SampleCheck:
    """The same rule for samples as they come. Only one beyond `largest` needs to be judged."""

    def __init__(self, unit: str, rating: float, usual: float, factor: float, step_seconds: int) -> None:
        """`usual` is the largest load that the model knows, and `factor` turns what is sent into `unit`."""
        self.largest = 0.0
        self._unit, self._rating, self._usual, self._factor = unit, rating, usual, factor
        self._step = step_seconds
        self._run: list[tuple[float, float]] = []  # the times and values in a row beyond the ceiling

    def objection(self, time: float, value: float, previous_time: float) -> str | None:
        """Why the sample is no measurement, or None. After a None, see `take_confirmed`."""
        size = abs(value)
        if size > _CODE_OVER_LARGEST * self.largest and _has_digits_of_a_code(
            np.array(size / abs(self._factor))
        ):
            return f"{value / self._factor:.10g} is a register's code for no value; check the meter"
        if size > ceiling(max(self.largest, self._usual), self._unit, self._rating):
            if self._run and self._run[-1][0] != previous_time:
                self._run = []
            # What lasts is a change of unit or a wrong rating, which has to be stored to be reported.
            if not self._run or time - self._run[0][0] < self._step / 2:
                self._run.append((time, value))
                return f"{value:.6g} {self._unit} is far more than the site could carry; check the meter"
        else:
            self._run = []
        self.largest = size
        return None

    def take_confirmed(self) -> list[tuple[float, float]]:
        """The samples that were dropped, and that the last one has shown to be what the meter reads."""
        run, self._run = self._run, []
        return run
