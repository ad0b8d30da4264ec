"""Each forecast again, as rows for a time-series database."""

from collections.abc import Iterable
from functools import partial

from edge_agent.messages.publication import Publication
from edge_agent.outputs.rows import RowFormat, rows_payload
from edge_agent.service.extensions import Extension
from edge_agent.topics import site_topic


class RowsOutput(Extension):
    name = "rows"

    def __init__(self, form: RowFormat) -> None:
        self._encode = partial(rows_payload, form=form)

    def follow(self, publication: Publication) -> Iterable[Publication]:
        match publication.topic.split("/")[1:]:
            case [site, "forecast"]:
                yield Publication(site_topic(site, "rows"), publication.message, False, encode=self._encode)
