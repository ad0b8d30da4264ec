"""`trainer keygen`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from edge_agent.errors import InputError


def keygen(
    output: Annotated[Path, Option("--output", "-o", metavar="NAME", help="Write NAME.key and NAME.pub.")],
) -> None:
    """Make a key pair for signing model updates."""
    from trainer.remote.signing import write_key_pair

    if output.is_dir():
        raise InputError(f"{output} is a folder. Add a name for the key, as in {output / 'planning'}.")
    name = output.with_suffix("") if output.suffix in (".key", ".pub") else output
    private, public = Path(f"{name}.key"), Path(f"{name}.pub")
    fingerprint = write_key_pair(private, public)
    print(f"Wrote {private}: keep it secret, and give it to `trainer publish --key`.")
    print(f"Wrote {public}: copy it to each gateway, and list it in trusted_keys.")
    print(f"Fingerprint: {fingerprint}")
