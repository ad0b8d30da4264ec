"""The flags of every command that talks to gateways."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Literal

from pydantic import ValidationError
from typer import Option

from edge_agent.errors import InputError
from edge_agent.mqtt.broker import SMALLEST_PACKET_BYTES, BrokerSettings, parse_url
from trainer.flag_groups import flag_group

DEFAULT_WAIT_SECONDS = 30.0
NO_ANSWER_EXIT = 3

SiteName = Annotated[str, Option("--site", metavar="NAME", help="Name the site, as the agent's config does.")]
SigningKeyPath = Annotated[
    Path | None,
    Option("--key", metavar="NAME.key", help="Sign with this private key, from `trainer keygen`."),
]
Wait = Annotated[
    float,
    Option("--wait", min=0, max=86400, metavar="SECONDS", help="Wait this long for an agent's answer."),
]


def _flag(name: str, metavar: str, help_text: str) -> object:
    return Option(f"--{name}", metavar=metavar, help=help_text, show_default=False)


@dataclass(frozen=True)
class BrokerOptions:
    """Named like the keys of `[broker]` in agent.toml. No flag takes a password, which `ps` would show."""

    url: Annotated[
        str | None, _flag("broker", "URL", "Connect to mqtt://HOST:PORT, or to mqtts:// for TLS.")
    ] = None
    username: Annotated[str | None, _flag("username", "NAME", "Log in to the broker with this name.")] = None
    password_file: Annotated[
        Path | None, _flag("password-file", "FILE", "Read the password from this file.")
    ] = None
    password_env: Annotated[
        str | None, _flag("password-env", "NAME", "Read the password from this environment variable.")
    ] = None
    ca_file: Annotated[
        Path | None, _flag("ca-file", "FILE", "Trust this certificate authority, and not the system's.")
    ] = None
    cert_file: Annotated[Path | None, _flag("cert-file", "FILE", "Present this TLS client certificate.")] = (
        None
    )
    key_file: Annotated[
        Path | None, _flag("key-file", "FILE", "Read the client certificate's key from this file.")
    ] = None
    protocol: Annotated[
        Literal["auto", "5", "3.1.1"], _flag("protocol", "auto|5|3.1.1", "Speak this version of MQTT.")
    ] = "auto"
    max_packet_size: Annotated[
        int | None,
        Option(
            "--max-packet-size",
            min=SMALLEST_PACKET_BYTES,
            metavar="BYTES",
            help="Give the broker's largest packet, if the broker does not state it.",
        ),
    ] = None

    def settings(self) -> BrokerSettings:
        """Checked as far as can be without connecting."""
        if self.url is None:
            raise InputError("no broker is named. Give --broker, such as mqtt://localhost:1883.")
        parse_url(self.url)
        try:
            settings = BrokerSettings(**asdict(self))
        except ValidationError as error:
            problem = error.errors()[0]["msg"].removeprefix("Value error, ")
            for name in ("password_file", "password_env", "key_file", "cert_file"):
                problem = problem.replace(name, f"--{name.replace('_', '-')}")
            raise InputError(problem.replace("a username", "--username")) from None
        settings.password()
        settings.tls_context()
        return settings


with_broker_options = flag_group("broker")
