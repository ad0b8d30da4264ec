"""A site's table in `agent.toml`."""

from typing import Annotated

from pydantic import Field

from edge_agent.ingest.sources import Inputs
from edge_agent.settings import FilePath, Seconds


class SiteSettings(Inputs):
    model: FilePath
    daily_models: list[FilePath] = Field(default_factory=list)
    limit: Annotated[float, Field(gt=0)] | None = None
    export_limit: Annotated[float, Field(ge=0)] | None = None
    grace: Annotated[Seconds, Field(le=3600)] = 2.0
