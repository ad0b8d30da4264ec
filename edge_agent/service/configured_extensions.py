"""The extensions that a config asks for. Sparkplug's are imported only then, since protobuf costs memory."""

from collections.abc import Callable

from edge_agent.config.agent import Config
from edge_agent.payloads.payload import Message
from edge_agent.service.extensions import Extension
from edge_agent.service.rows_output import RowsOutput


def open_extensions(config: Config, deliver: Callable[[Message], None]) -> list[Extension]:
    """`deliver` hands a message to the sites that read its topic."""
    extensions: list[Extension] = [RowsOutput(config.rows)] if config.rows else []
    if config.reads_sparkplug:
        from edge_agent.service.sparkplug_input import SparkplugInput

        extensions.append(SparkplugInput(config, deliver))
    if config.sparkplug:
        from edge_agent.service.sparkplug_output import SparkplugOutput

        extensions.append(SparkplugOutput(config, config.sparkplug))
    return extensions
