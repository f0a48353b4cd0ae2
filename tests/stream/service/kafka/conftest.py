from functools import partial

import pytest

from tests.support.kafka_broker import Tansu
from tests.support.kafka_desk import instance


@pytest.fixture
def broker():
    with Tansu() as running:
        yield running


@pytest.fixture
def run(tmp_path, server):
    return partial(instance, tmp_path, server)
