import re
import shlex
from datetime import datetime

import pytest

from tests.support.places import ROOT

EXAMPLES = re.findall(
    r"(?:Flags: `(.*?)`\n\n)?```csv\n(.*?)```", (ROOT / "docs/reference/data.md").read_text("utf-8"), re.S
)


def test_the_manual_has_examples_with_and_without_flags():
    assert {bool(flags) for flags, _ in EXAMPLES} == {True, False}


@pytest.mark.parametrize(("flags", "text"), EXAMPLES, ids=[text[:12] for _, text in EXAMPLES])
def test_each_example_in_the_manual_reads_as_the_manual_says(read, flags, text):
    words, options = shlex.split(flags), {}
    for name, value in zip(words[::2], words[1::2], strict=True):
        options[name[2:]] = (*options.get(name[2:], ()), value)
    two_oclock = int(datetime.fromisoformat("2024-07-15T14:00+02:00").timestamp())

    series = read(text, unit="kW", **options).series

    assert series.between(two_oclock, two_oclock + 1)["load"].tolist() == [412]
