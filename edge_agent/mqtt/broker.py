"""Where the broker is and how to log in to it."""

import os
import ssl
from typing import Annotated, Literal, NamedTuple, Self
from urllib.parse import urlsplit

from pydantic import Field, model_validator

from edge_agent.errors import InputError
from edge_agent.settings import FilePath, Settings, checked_by
from edge_agent.system.files import lent_copy_of, read_bytes
from edge_agent.system.text_file import read_text

SMALLEST_PACKET_BYTES = 2048  # below this, not even a forecast fits
_MAX_ID_LETTERS = 128  # AWS IoT's limit
_PORTS = {"mqtt": 1883, "mqtts": 8883}


class Address(NamedTuple):
    host: str
    port: int
    tls: bool

    @property
    def is_local(self) -> bool:
        return self.host in ("localhost", "::1") or self.host.startswith("127.")


def parse_url(url: str) -> Address:
    """
    >>> parse_url("mqtts://broker.example")
    Address(host='broker.example', port=8883, tls=True)
    """
    if "@" in url:  # not quoted, since it holds a password
        raise InputError("the broker's URL holds a login. Give it as username and password_file instead.")
    try:
        parts = urlsplit(url)
        host = (parts.hostname or "").encode("idna")
        if parts.scheme in _PORTS and host and parts.port != 0 and parts.path in ("", "/") and " " not in url:
            return Address(host.decode(), parts.port or _PORTS[parts.scheme], parts.scheme == "mqtts")
    except ValueError:
        pass
    raise InputError(f'"{url}" is not a broker\'s URL. Write mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS.')


def _check_client_id(given: str) -> None:
    if not (0 < len(given) <= _MAX_ID_LETTERS and given.isprintable() and given == given.strip()):
        raise InputError(f"give 1 to {_MAX_ID_LETTERS} printable characters, with no space at either end.")


class BrokerSettings(Settings):
    url: Annotated[str, checked_by(parse_url)]
    protocol: Literal["auto", "5", "3.1.1"] = "auto"
    username: str | None = None
    password_file: FilePath | None = None
    password_env: str | None = None
    ca_file: FilePath | None = None
    cert_file: FilePath | None = None
    key_file: FilePath | None = None
    max_packet_size: Annotated[int, Field(ge=SMALLEST_PACKET_BYTES)] | None = None
    max_subscriptions: Annotated[int, Field(gt=0)] | None = None
    max_publishes_per_second: Annotated[int, Field(gt=0)] | None = None
    client_id: Annotated[str, checked_by(_check_client_id)] | None = None
    bridged: bool | None = None

    @classmethod
    def at(cls, url: str) -> Self:
        """A broker that needs no login. A bad URL raises InputError."""
        parse_url(url)
        return cls(url=url)

    @model_validator(mode="after")
    def _check_login(self) -> Self:
        if self.password_file and self.password_env:
            raise ValueError("password_file and password_env are both set. Keep one.")
        if (self.password_file or self.password_env) and self.username is None:
            raise ValueError("a password needs a username. Add one.")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file. Add it.")
        if (self.ca_file or self.cert_file) and not parse_url(self.url).tls:
            raise ValueError("certificates are set, but the URL has no TLS. Start it with mqtts://.")
        return self

    def password(self) -> str | None:
        if self.password_file:
            return read_text(lent_copy_of(self.password_file)).rstrip("\r\n")
        if self.password_env and self.password_env not in os.environ:
            # Not quoted, in case it is the password itself.
            raise InputError("the environment variable that password_env names is not set. Set it.")
        return os.environ[self.password_env] if self.password_env else None

    def tls_context(self) -> ssl.SSLContext | None:
        """The broker's certificate and name are always verified."""
        if not parse_url(self.url).tls:
            return None
        key_file = self.key_file and lent_copy_of(self.key_file)
        for path in filter(None, (self.ca_file, self.cert_file, key_file)):
            read_bytes(path)  # for its error, which names the file
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
        except ssl.SSLError:
            raise InputError(f"{self.ca_file}: holds no certificate. Give the CA's, in PEM form.") from None
        # Python 3.13 turns this on, and then refuses a CA made as Mosquitto's manual says.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        try:
            if self.cert_file:
                # With no password given, OpenSSL would ask for one on the terminal.
                context.load_cert_chain(self.cert_file, key_file, password="")
        except ssl.SSLError:
            raise InputError(
                f"{self.cert_file}: cannot be used with its key. Give a PEM certificate as cert_file and its "
                "unencrypted key as key_file."
            ) from None
        return context
