import pytest

from tests.support.viewer import Viewer


@pytest.fixture
def viewer(request):
    return Viewer(**getattr(request, "param", {}))
