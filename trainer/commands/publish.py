"""`trainer publish`"""

import json
from dataclasses import asdict
from typing import Annotated

from typer import Exit, Option

from edge_agent.errors import InputError
from trainer import flags
from trainer.remote.flags import (
    DEFAULT_WAIT_SECONDS,
    NO_ANSWER_EXIT,
    BrokerOptions,
    SigningKeyPath,
    SiteName,
    Wait,
    with_broker_options,
)

REFUSED_EXIT = 1


@with_broker_options
def publish(
    model: flags.ModelPath,
    site: SiteName,
    key: SigningKeyPath = None,
    wait: Wait = DEFAULT_WAIT_SECONDS,
    whole: Annotated[
        bool,
        Option(
            "--whole",
            help="Send the model in one message, for a 0.1.0 agent that the broker has not heard of.",
        ),
    ] = False,
    as_json: flags.Json = False,
    *,
    broker: BrokerOptions,
) -> None:
    """Sign a model, send it, and print the agent's answer.

    It exits with 1 if the agent refuses the model. If no agent answers, it exits with 3, and the broker
    keeps the model for later.
    """
    from trainer.remote.publishing import publish_models
    from trainer.remote.signing import read_signing_key

    answer = publish_models({site: model}, broker.settings(), read_signing_key(key), wait, whole)[site]
    if answer.outcome == "unsent":
        raise InputError(answer.message)
    if as_json:
        print(json.dumps({"site": site, **asdict(answer)}))
    else:
        print(f"{site}: {answer.outcome}{f' ({answer.reason})' if answer.reason else ''}: {answer.message}")
    if answer.outcome == "refused":
        raise Exit(REFUSED_EXIT)
    if answer.outcome == "unanswered" and wait:
        raise Exit(NO_ANSWER_EXIT)
