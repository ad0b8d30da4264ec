"""Each forecast again, as rows for a time-series database."""

from collections.abc import Iterable
from functools import partial
from typing import Any

from edge_agent.messages.publication import Kind, Publication
from edge_agent.outputs.rows import RowFormat, rows_payload
from edge_agent.service.extensions import Extension
from edge_agent.topics import site_topic


class RowsOutput(Extension):
    name = "rows"

    def __init__(self, form: RowFormat) -> None:
        self._encode = partial(rows_payload, form=form)
        self._headroom: dict[str, Any] = {}  # by site, until the forecast that follows it

    def follow(self, publication: Publication) -> Iterable[Publication]:
        site = publication.site
        if publication.kind is Kind.HEADROOM:
            self._headroom[site] = publication.message
        elif publication.kind is Kind.FORECAST:
            message = {**publication.message, "headroom": self._headroom.pop(site, {})}
            yield Publication(site_topic(site, "rows"), message, retain=False, encode=self._encode)
