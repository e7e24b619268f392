import pytest

from tests.mosquitto import MOSQUITTO, mosquitto


@pytest.fixture
def broker(needs, tmp_path):
    needs(MOSQUITTO, "mosquitto")
    with mosquitto(tmp_path) as running:
        yield running
