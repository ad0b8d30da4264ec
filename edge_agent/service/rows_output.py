"""Each forecast again, as rows for a time-series database."""

from collections.abc import Iterable
from functools import partial

from edge_agent.messages.publication import Kind, Publication
from edge_agent.outputs.rows import RowFormat, rows_payload
from edge_agent.service.extensions import Extension
from edge_agent.topics import site_topic


class RowsOutput(Extension):
    name = "rows"

    def __init__(self, form: RowFormat) -> None:
        self._encode = partial(rows_payload, form=form)

    def follow(self, publication: Publication) -> Iterable[Publication]:
        if publication.kind is Kind.FORECAST:
            topic = site_topic(publication.site, "rows")
            yield Publication(topic, publication.message, retain=False, encode=self._encode)
