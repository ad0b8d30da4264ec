"""`<site>/headroom`."""

from typing import NotRequired

from typing_extensions import TypedDict

from edge_agent.messages.fields import Number, Quality, Reasons, Share, SiteMessage, StepSeconds, Time, Unit

# `import` cannot be written as an attribute.
Headroom = TypedDict(
    "Headroom", {"risk": Share, "import": NotRequired[list[Number]], "export": NotRequired[list[Number]]}
)


class HeadroomMessage(SiteMessage, Headroom):
    unit: Unit
    start: Time
    step_seconds: StepSeconds
    valid_until: Time
    quality: Quality
    reasons: Reasons
