import pytest

from edge_agent.errors import InputError
from trainer.reading.options import ReadOptions
from trainer.reading.reader import read_series


@pytest.fixture
def read(tmp_path):
    """Read texts or bytes as the files 1.csv, 2.csv and so on, or a dict of them by name."""

    def read(*contents, timezone="Europe/Berlin", needs_load=True, **flags):
        named = (
            contents[0]
            if isinstance(contents[0], dict)
            else {f"{n}.csv": one for n, one in enumerate(contents, 1)}
        )
        for name, content in named.items():
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        flags = {
            name: (value,) if isinstance(value, str) and name not in ("unit", "duplicates") else value
            for name, value in flags.items()
        }
        options = ReadOptions(timezone=timezone, **flags)
        return read_series([tmp_path / name for name in named], options, needs_load=needs_load)

    return read


@pytest.fixture
def refusal(read, tmp_path):
    """The message with which `read` stops."""

    def refusal(*contents, **flags):
        with pytest.raises(InputError) as caught:
            read(*contents, **flags)
        return str(caught.value).replace(f"{tmp_path}/", "")

    return refusal
