import pytest

from tests.support.updating import Substation


@pytest.fixture
def station(tmp_path):
    return Substation(tmp_path).start()
