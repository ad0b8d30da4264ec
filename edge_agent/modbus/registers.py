"""Where a meter keeps a value, and what its 16-bit words mean."""

import struct
from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from edge_agent.settings import Settings

Order = Literal["high-first", "low-first"]
NumberType = Literal["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"]

_STRUCT_CODES = {
    "int16": "h",
    "uint16": "H",
    "int32": "i",
    "uint32": "I",
    "int64": "q",
    "uint64": "Q",
    "float32": "f",
    "float64": "d",
}
_ADDRESSES = 65536
_MAX_FLOAT = 1e15  # beyond any reading; some meters send the largest float for "no value"


class Register(Settings):
    address: Annotated[int, Field(ge=0, lt=_ADDRESSES)]  # as on the wire, from 0
    function: Literal[3, 4] = 3  # read holding registers, or read input registers
    type: NumberType
    words: Order = "high-first"
    bytes: Order = "high-first"  # within each word
    scale: float = 1.0
    unit: str | None = None  # after the scale
    no_value: list[float] = Field(default_factory=list)  # the meter's own codes, before the scale

    @property
    def count(self) -> int:
        return struct.calcsize(f">{_STRUCT_CODES[self.type]}") // 2

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.scale == 0:
            raise ValueError("a scale of 0 would turn every reading into 0. Remove it.")
        if self.address + self.count > _ADDRESSES:
            raise ValueError(f"a {self.type} at {self.address} runs past the last address. Check both.")
        return self

    def decode(self, words: Sequence[int]) -> float | None:
        """None if the meter says that it has no value.

        >>> Register(address=0, type="int32", words="low-first", scale=0.1).decode([0xFFCE, 0xFFFF])
        -5.0
        """
        ordered = words if self.words == "high-first" else words[::-1]
        data = struct.pack(f"{'>' if self.bytes == 'high-first' else '<'}{self.count}H", *ordered)
        (number,) = struct.unpack(f">{_STRUCT_CODES[self.type]}", data)
        if self._is_no_value(number):
            return None
        # Digits beyond these are the noise of a binary fraction.
        return float(f"{number * self.scale:.{8 if self.type == 'float32' else 15}g}")

    def _is_no_value(self, number: float) -> bool:
        """ABB and Carlo Gavazzi send a type's largest number, SunSpec its smallest, and others NaN."""
        if number in self.no_value:
            return True
        if self.type.startswith("float"):
            return not abs(number) < _MAX_FLOAT
        span = 1 << 16 * self.count
        return number == span - 1 if self.type.startswith("u") else number in (span // 2 - 1, -span // 2)
