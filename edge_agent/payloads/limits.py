"""How large a payload may be, whatever its format."""

from edge_agent.payloads.refusal import Refusal, Refused

LARGEST_PAYLOAD_BYTES = 1024 * 1024  # Telegraf catches up in batches of 1,000 metrics
DEEPEST_NESTING = 16
MAX_RECORDS = 20_000


def check_size(size_bytes: int) -> None:
    if size_bytes > LARGEST_PAYLOAD_BYTES:
        raise Refused(Refusal.TOO_LARGE, f"{size_bytes} bytes, and the limit is {LARGEST_PAYLOAD_BYTES}")


def check_count(records: int) -> None:
    if records > MAX_RECORDS:
        raise Refused(Refusal.TOO_LARGE, f"{records} records, and the limit is {MAX_RECORDS}")


def too_deep() -> Refused:
    return Refused(Refusal.TOO_DEEP, f"it is nested more than {DEEPEST_NESTING} deep")
