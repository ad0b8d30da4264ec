"""What a heading says: which quantity, in which unit, or which part of the time."""

import math
import re
import unicodedata
from dataclasses import dataclass

from edge_agent.quantities import FORECAST_COLUMNS, WEATHER, Quantity, forecast_column
from trainer.reading import vocabulary
from trainer.reading.file_options import is_signal
from trainer.reading.units import (
    POWER_UNITS,
    RADIATION_UNITS,
    REACTIVE_UNITS,
    TEMPERATURE_UNITS,
    declared_unit,
    radiation_unit,
)

_SPELLINGS = {
    "W": "watt watts",
    "kW": "kilowatt kilowatts kwatt квт 瓩 千瓦",
    "MW": "megawatt megawatts мвт",
    "GW": "gigawatt gigawatts",
    "kWh": "квтч",
    "MWh": "мвтч",
    "A": "amp amps ampere amperes",
    "C": "degc celsius tmpc dwpc",
    "F": "degf fahrenheit tmpf dwpf",
    "K": "kelvin",
}
_UNITS = {unit.lower(): unit for unit in POWER_UNITS} | {
    word: unit for unit, words in _SPELLINGS.items() for word in words.split()
}
_LETTER_UNITS = {unit.lower(): unit for unit in ("A", "kA", "W", "VA", "var", *TEMPERATURE_UNITS)}
_GLUED_UNIT = re.compile(r"((?:[kKMG]W|[kKM]VA[rR]?)[hH]?)(?![a-z])")
# "K Wh", "kWhs" and "kWatts"
_LOOSE_UNIT = re.compile(r"(?i)(?<![a-z])(k|kilo|mega)[ _-]?(wh|watt|w|vah?)(?:(?<=[ht])s)?(?![a-z])")
_GLUED_ENDING = re.compile(r"(load|demand|power|energy|total|net|avg)([kmg]wh?|[km]va)\b")
# The degree sign, also as the wrong code page shows it.
_DEGREES = re.compile(
    r"(?:Â?[°º˚ø¡\ufffd]|(?<![a-z])(?:deg(?:rees?)?|grad)[ ._]*) ?([CF])(?![a-z])", re.IGNORECASE
)
_BRACKETED = re.compile(r"[(\[{]([^()\[\]{}]{1,30})[)\]}]")
_VOLTAGE_OR_MINUTES = re.compile(r"\d ?kv(?![a-z])|(?<=\d)[ -]?min(?![a-z])", re.IGNORECASE)
_PRICE = re.compile(r"[$€£]|/ ?[km](wh|varh)")
_UNIT_AHEAD = r"(?= ?(?:[kmg]?w|[km]?va|[km]?j|a\b|c\b|[°o%]|deg|grad|celsius|percent|m/s|km/h|kn))"
_POWER_OF_TEN = r"(0[.,]0*1|1/10+|1[,.' ]000|10+|10\^-?\d)"
# Multiples that can only be part of the unit: a fraction before it, "in 1000 kW", "x1000 kW".
_SCALE = re.compile(
    rf"(?:(?<![\w.,])(?=0|1/|10\^)|(?:\bin|units?:?|(?<![a-z])[x\u00d7*]) ?){_POWER_OF_TEN}{_UNIT_AHEAD}"
)
_SCALE_WORDS = {
    r"tenths|zehntel|dixiemes|decimas": 0.1,
    r"hundredths|hundertstel": 0.01,
    r"thousandths": 0.001,
    r"\bdawh?\b": 10.0,
    r"hundreds? (of )?[kmg]?w": 100.0,
    r"thousand|'000|\(000s|\btsd\b|tausend|milliers|miles de|千k": 1e3,
    r"万|萬": 1e4,
    r"(millions?|\bmio\.?) (of )?k?w": 1e6,
}
# "kW x 10" may have been multiplied, or may have to be; "100 kW" may be a rating.
_OPEN_SCALE = re.compile(r"(?:(?<![a-z])x|[\u00d7*]) ?(?:10+|0[.,]0*1)\b|\b(?:10+ ?[kmg]?w|000\b)")
_LOOKS_BACK = re.compile(r"\b(?:preceding|previous|past|last) (?:hour|interval|period|\d+ min)|\bhour ending")
_OBIS = re.compile(r"(?<![\d.])([12])\.(?:8|9|29)\.(\d)(?![\d.])")
_METERED = vocabulary.EXPORT | vocabulary.IMPORT
_UNSPACED = re.compile(f"({'|'.join(vocabulary.UNSPACED)}|万|萬|千(?!瓦))")


@dataclass(frozen=True)
class Heading:
    text: str  # with all that is said of it elsewhere, in lower case
    words: frozenset[str]
    unit: str | None
    role: str | None  # a column of the series, or "other" for a measurement of no use here
    time_part: str | None
    scale: float  # the multiple of `unit` that it names; NaN if it names one and leaves open how to apply it

    def unit_of(self, quantity: Quantity) -> str | None:
        return declared_unit(self.text, quantity) or declared_unit(",".join(self.words), quantity)

    @property
    def looks_back(self) -> bool:
        """Whether each value is for the time before its stamp, whatever the other columns do."""
        return bool(_LOOKS_BACK.search(self.text))

    @property
    def is_export(self) -> bool:
        return bool(self.words & vocabulary.EXPORT)

    @property
    def may_be_export(self) -> bool:
        """Also "kWh out", which only the readings can tell from a load."""
        rest = self.words - vocabulary.LOAD - _UNITS.keys() - {"active", "grid", "total"}
        return self.is_export or bool(rest and rest <= vocabulary.OUTFLOW)

    @property
    def is_factor(self) -> bool:
        is_ratio = self.words & vocabulary.TRANSFORMER and self.words & {"ratio", "constant"}
        is_scale = self.words and self.words <= vocabulary.SCALE | vocabulary.EXPONENT
        return bool(self.words & vocabulary.MULTIPLIER or is_ratio or is_scale)


def plain(text: str) -> str:
    """Text without case, accents or odd spaces.

    >>> plain(" Température  EXT ")
    'temperature ext'
    """
    if not text.isascii():
        text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join(text.casefold().split())


def words_of(text: str) -> list[str]:
    """
    >>> words_of("SYSLoadMW_2"), words_of("DryBulb (°F)")
    (['sys', 'load', 'mw', '2'], ['drybulb', 'degf'])
    """
    text = _DEGREES.sub(lambda match: f" deg{match[1].lower()} ", unicodedata.normalize("NFC", text[:300]))
    text = text.replace("℃", " degc ").replace("℉", " degf ")
    text = text.replace("(oC)", " degc ")
    text = _LOOSE_UNIT.sub(lambda match: f"{match[1]}{match[2]}".lower(), text)
    text = _GLUED_UNIT.sub(lambda match: f" {match[1].lower()} ", text)
    text = plain(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text))
    text = _UNSPACED.sub(r" \1 ", text)
    text = re.sub(r"\b([km]wh)(?=[a-z]{3})", r"\1 ", text)
    text = _GLUED_ENDING.sub(r"\1 \2", re.sub(r"dry[ _]bulb", "drybulb", text))
    text = re.sub(r"\b(kilo|mega)watt[ -]?hours?", lambda match: f"{match[1][0]}wh", text)
    text = re.sub(r"\b([kmg]?w)h ?/ ?h\b", r"\1", re.sub(r"\b([kmg]w)[ ·*.-]?(?:h|hrs?)\b", r"\1h", text))
    return re.findall(r"[td]2m|co2|[^\W\d_]+|\d+", re.sub(r"(?<=вт)\W?ч", "ч", text))


def unit_alone(text: str) -> str | None:
    """The unit, if that is all the text says."""
    words = [word for word in words_of(text) if word not in ("in", "avg", "mean")]
    return (_LETTER_UNITS | _UNITS).get(words[0]) if len(words) == 1 else None


def unit_in(name: str, detail: str = "") -> str | None:
    """
    >>> unit_in("T1 630 kVA (kW)"), unit_in("Phase A"), unit_in("power_w"), unit_in("Temp", "F")
    ('kW', None, 'W', 'F')
    """
    text = f"{name} {detail}"
    for part in (*detail.split("\n"), *reversed(_BRACKETED.findall(text))):
        if (unit := unit_alone(part)) in ("A", "C") and len(part) == 1 and part in _BRACKETED.findall(text):
            # Beside another unit that is no rating, the letter names a phase.
            return unit_in(re.sub(r"\d ?[kM]?(?:VA|W)\b", "", _BRACKETED.sub(" ", text))) or unit
        if unit:
            return unit
    words = words_of(text)
    if units := [_UNITS[word] for word in words if word in _UNITS and word not in _LETTER_UNITS]:
        return units[-1]
    # One letter may as well name a phase or a feeder, so the words before it must agree.
    letter = _LETTER_UNITS.get(words[-1]) if len(words) > 1 else None
    if letter in TEMPERATURE_UNITS:
        return letter if (vocabulary.TEMPERATURE | vocabulary.DEW_POINT) & set(words) else None
    if letter in ("A", "kA"):
        return letter if {"current", "strom", "i", "in"} & set(words) else None
    return letter if letter == "var" or vocabulary.LOAD & set(words) else None


def read_heading(name: str, detail: str = "") -> Heading:
    """
    >>> [read_heading(name).role for name in ("Wirkleistung", "F7.MW", "Oil temp", "Dew point forecast")]
    ['load', 'load', 'other', 'dew_point_forecast']
    """
    text = plain(f"{name} {detail}")
    words = frozenset(words_of(_VOLTAGE_OR_MINUTES.sub(" ", f"{name} {detail}")))
    if obis := _OBIS.search(text):
        words |= {"import" if obis[1] == "1" else "export", *["tariff"] * (obis[2] != "0")}
    if words & _METERED and re.search(r"(?<![a-z])(?:t|tarif+e?|tarief)[ _]?[1-4]\b", text):
        words |= {"tariff"}
    if re.search(r"feed.in|to.grid|\b[ap]-(?!\w)|(?<![a-z])-[ap]\b", text):
        words |= {"export"}
    if words & vocabulary.WIND and (words & vocabulary.SPEED or declared_unit(text, WEATHER["wind_speed"])):
        words |= {"windspeed"}
    unit = radiation_unit(text) or unit_in(name, detail)
    if unit in TEMPERATURE_UNITS and unit.lower() in words and words & vocabulary.LOAD:
        unit = unit if words & vocabulary.TEMPERATURE else None  # "Load (C)" is a phase
    role = plain(name) if plain(name) in FORECAST_COLUMNS else _role(words, unit, text)
    role = name if is_signal(name) else role
    time_part = None if role else _time_part(frozenset(words_of(name)))
    return Heading(text, words, unit, role, time_part, scale_in(f"{name} {detail}"))


def scale_in(text: str) -> float:
    """
    >>> [scale_in(text) for text in ("(in 0.1 degrees)", "(万kw)", "(x1000 kw)", "kw x 10", "at 1.50 m")]
    [0.1, 10000.0, 1000.0, nan, 1.0]
    """
    text = plain(re.sub("(?<=10)(?=[⁻¹²³⁴⁵⁶])", "^", text)).replace("\u2212", "-")
    if match := _SCALE.search(text):
        number = re.sub(r"^1\D000", "1000", match[1]).replace(",", ".").replace("10^", "1e")
        return 1 / float(number[2:]) if "/" in number else float(number)
    named = (size for words, size in _SCALE_WORDS.items() if re.search(words, text))
    return next(named, math.nan if _OPEN_SCALE.search(text) else 1.0)


def _role(words: frozenset[str], unit: str | None, text: str) -> str | None:
    weather = None if unit in POWER_UNITS else _weather(words, unit)
    rest = words.difference((weather or "").split("_"))
    if rest & (vocabulary.NOT_LOAD if unit in POWER_UNITS else vocabulary.OTHER) or _PRICE.search(text):
        return "other"
    if weather and rest & vocabulary.NOT_THE_AIR:
        return "other"
    if weather:
        return forecast_column(weather) if words & vocabulary.FORECAST else weather
    if not (unit or words & (vocabulary.LOAD | vocabulary.REACTIVE)):
        return None
    if words & vocabulary.FORECAST or "%" in text:
        return "other"
    return "reactive" if unit in REACTIVE_UNITS or words & vocabulary.REACTIVE else "load"


def _weather(words: frozenset[str], unit: str | None) -> str | None:
    by_name = (name for name in WEATHER if name not in vocabulary.WEATHER and set(name.split("_")) <= words)
    by_words = (name for name, known in vocabulary.WEATHER.items() if words & known)
    by_unit = dict.fromkeys(TEMPERATURE_UNITS, "temperature") | dict.fromkeys(RADIATION_UNITS, "irradiance")
    return next(by_name, None) or next(by_words, by_unit.get(unit or ""))


def _time_part(words: frozenset[str]) -> str | None:
    telling = words - vocabulary.TIME_FILLERS
    parts = [part for part, known in vocabulary.TIME_PARTS.items() if words & known]
    if "timestamp" in parts or {"date", "time"} <= set(parts):
        return "timestamp"
    if "date" in parts:
        return "date"
    of_time = frozenset().union(*vocabulary.TIME_PARTS.values())
    if parts and all(word in of_time or word.isdigit() for word in telling):
        return "time" if "time" in parts and "period" not in parts else parts[0]
    return "time" if "time" in parts else None
