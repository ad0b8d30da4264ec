"""A message to the readings of one source, in the site's units."""

import math
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from edge_agent.ingest.sources import REACTIVE_UNITS, LoadSource, ReactiveSource, Source
from edge_agent.payloads.limits import check_count
from edge_agent.payloads.payload import Message
from edge_agent.payloads.quality import bad_flag_in, judge_flag
from edge_agent.payloads.refusal import Refusal, Refused, quoted
from edge_agent.payloads.samples import Sample
from edge_agent.payloads.values import ABSENT, as_text, find, read_instant, read_number
from edge_agent.quantities import QUANTITIES, SENSED, SIGNAL
from edge_agent.times import find_zone
from edge_agent.units import LOAD_UNITS, load_factor


class Reading(NamedTuple):
    time: float | None  # None where the message has no time of its own
    value: float  # NaN where there is no reading from this time on
    why: Refused | None = None  # how to count a NaN; None if the sender just says that it has no reading
    is_historical: bool = False
    clock_offset: float | None = None  # of a Sparkplug reading: the seconds that were taken off its stamp


class Undated(Refused):
    """A retained value with no time. It shows only whether the value has changed unseen."""

    def __init__(self, value: float) -> None:
        super().__init__(Refusal.RETAINED, "it has no time and is retained, so its age is unknown")
        self.value = value


class Decoder:
    def __init__(self, quantity: str, source: Source, load_unit: str, site_zone: ZoneInfo) -> None:
        self._source = source
        self._zone = find_zone(source.timezone) if source.timezone else site_zone
        self._plausible = QUANTITIES[quantity].plausible if quantity in SENSED else None
        self._takes_bare_value = "value" not in source.model_fields_set
        factor, self.offset = QUANTITIES.get(quantity, SIGNAL).conversions.get(source.unit, (1.0, 0.0))
        if isinstance(source, LoadSource):
            factor = load_factor(source.power_unit, load_unit)
        elif isinstance(source, ReactiveSource):
            factor = LOAD_UNITS[REACTIVE_UNITS[source.unit]][1] / LOAD_UNITS[load_unit][1]
        self.factor = factor * source.scale
        self._is_counter = isinstance(source, LoadSource) and source.counter
        self._time_path = source.time or ("timestamp",)
        self._plain_keys = {*source.value, *self._time_path}
        picks = source.where or source.batch or source.quality or source.time is False
        self._is_plain = source.format == "json" and len(source.value + self._time_path) == 2 and not picks
        self._last_stamp: Any = None
        name = source.metric or source.value[-1]
        self._value_name = (f"{name}=" if source.format == "influx" else f'"{name}"').encode()
        # The objects, from the record inwards, in which a flag may speak for the value.
        self.flag_places = [source.value[:depth] for depth in range(len(source.value))]
        if source.value[0] == "fields":
            self.flag_places.append(("tags",))
        if source.format == "opcua":
            self.flag_places.append(("Field",))

    def decode(self, message: Message, near: float | None) -> list[Reading | Refused]:
        """One result for each record that is meant for this source. A counter's totals stay as sent."""
        try:
            if self._is_plain and not message.retained and (reading := self._read_plain(message, near)):
                return [reading]
            records = self._records(message)
        except Refused as refusal:
            return [refusal.with_traceback(None)]
        results: list[Reading | Refused] = []
        for record in records:
            if sample := record if type(record) is Sample else self._sample_in(record, message):
                try:
                    reading = self._read(sample, near, message.retained)
                except Refused as refusal:
                    results.append(refusal.with_traceback(None))
                    continue
                results.append(reading)
                # So a backlog in local time finds its way through the hour that a clock change repeats.
                near = near if reading.time is None else reading.time + 1
        if results or (not records and (self._source.where or self._source.metric is not None)):
            return results
        content = records[0] if len(records) == 1 else records
        return [Refused(Refusal.NO_VALUE, f'no "{".".join(self._source.value)}" in {quoted(content)}')]

    def count_records(self, message: Message) -> int:
        """How often the value's name stands in the payload, which is far quicker than parsing it."""
        return message.payload.count(self._value_name) or 1

    def contexts(self, message: Message) -> list[Any]:
        """The JSON around each of this source's values."""
        return [one.context if isinstance(one, Sample) else one for one in self._records(message)]

    def _read_plain(self, message: Message, near: float | None) -> Reading | None:
        """The short way for the commonest message, a number and a time with nothing beside them."""
        record = message.content("json")
        if type(record) is not dict or record.keys() != self._plain_keys:
            return None
        time = read_instant(record[self._time_path[0]], self._zone, near)
        return Reading(time, self._number(record[self._source.value[0]]))

    def _records(self, message: Message) -> list[Any]:
        source = self._source
        content = message.content(source.format)
        if source.metric is not None:
            return [sample for sample in content.get(source.metric, ()) if self._is_wanted(sample.context)]
        if source.batch and type(batch := find(content, source.batch)) is list:
            content = batch
        records = content if type(content) is list and not source.value[0].isdecimal() else [content]
        check_count(len(records))
        return [record for record in records if self._is_wanted(record)] if source.where else records

    def _is_wanted(self, record: Any) -> bool:
        for keys, wanted in self._source.where.items():
            found = find(record, keys)
            if type(found) in (dict, list) or as_text(found) != as_text(wanted):
                return False
        return True

    def _sample_in(self, record: Any, message: Message) -> Sample | None:
        source = self._source
        given = find(record, source.value)
        # A bad value may be left out, but a record that lacks even its place is about something else.
        has_place = given is not ABSENT or type(find(record, source.value[:-1])) is dict
        if not has_place or (given is ABSENT and not self._bad_quality(record)):
            # Where an object is expected, a bare number is something else, but "unavailable" still counts.
            is_bare = type(record) is str and (self._takes_bare_value or record.isalpha() or not record)
            return Sample(record) if is_bare else None
        stamp = find(record, self._time_path)
        if stamp is ABSENT and source.batch:  # the time may stand beside the list, or further out
            content = message.content(source.format)
            paths = (source.batch[:depth] + self._time_path for depth in reversed(range(len(source.batch))))
            stamp = next((found for path in paths if (found := find(content, path)) is not ABSENT), ABSENT)
        return Sample(given, stamp, context=record)

    def _read(self, sample: Sample, near: float | None, retained: bool) -> Reading:
        source = self._source
        time, why = None, sample.problem or self._bad_quality(sample.context)
        try:
            stamp = sample.time
            if sample.confirmed_at is not None:
                stamp, self._last_stamp = sample.confirmed_at if stamp == self._last_stamp else stamp, stamp
            if stamp is not ABSENT and (source.time is not False or sample.problem):
                time = read_instant(stamp, self._zone, near)
                time += (sample.clock_offset or 0) if source.trust_time else 0
            elif sample.is_historical:
                raise Refused(Refusal.BAD_TIME, "a historical value cannot be placed by its arrival")
            elif source.time and sample.context and not why:
                raise Refused(Refusal.BAD_TIME, f'no "{".".join(source.time)}" in {quoted(sample.context)}')
            value = math.nan if why else self._number(sample.value)
        except Refused as refusal:
            # A named metric may be sent only on a change, so even an unusable one ends the hold of the last.
            if source.metric is None or (sample.is_historical and time is None):
                raise
            value, why = math.nan, why or refusal.with_traceback(None)
        if retained and time is None and not source.trust_retained:
            raise Undated(value)
        return Reading(time, value, why, sample.is_historical, sample.clock_offset)

    def _number(self, given: Any) -> float:
        value = read_number(given)
        if not self._is_counter:
            value = value * self.factor + self.offset
        if self._plausible and (value < self._plausible[0] or value > self._plausible[1]):
            raise Refused(Refusal.IMPLAUSIBLE, f"{quoted(given)} is not weather; check the sensor and unit")
        return value

    def _bad_quality(self, record: Any) -> Refused | None:
        quality = self._source.quality
        if quality is False or type(record) is not dict:
            return None
        if quality and (flag := find(record, quality)) is not ABSENT:
            return judge_flag(".".join(quality), flag, self._source.good)
        for place in self.flag_places:
            if why := bad_flag_in(find(record, place)):
                return why
        return None
