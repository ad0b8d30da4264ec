"""Which key made an Ed25519 signature. Also a script: keys as hex arguments, the message on standard input.

It imports nothing from feedercast, so that the script starts fast.
"""

import sys
from collections.abc import Sequence

SIGNATURE_BYTES = 64
NOBODY = -1


def find_signer(keys: Sequence[bytes], message: bytes) -> int:
    """The position of the key whose signature opens the message and covers all the rest of it."""
    from cryptography.exceptions import InvalidSignature
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

    signature, signed = message[:SIGNATURE_BYTES], message[SIGNATURE_BYTES:]
    for position, key in enumerate(keys):
        try:
            Ed25519PublicKey.from_public_bytes(key).verify(signature, signed)
        except InvalidSignature:
            continue
        return position
    return NOBODY


if __name__ == "__main__":
    print(find_signer([bytes.fromhex(key) for key in sys.argv[1:]], sys.stdin.buffer.read()))
