import os
from pathlib import Path

import pytest
from hypothesis import settings

import sensitivity as sn

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def public_data():
    """The folder of public test data, which is not part of the project."""
    folder = os.environ.get("PVSENS_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs the public data: set PVSENS_TEST_DATA to its folder")
    return Path(folder)


@pytest.fixture(scope="session")
def ontario():
    return sn.solve("ontario")


@pytest.fixture(params=[1, -1], ids=["as written", "reversed"])
def flip(request):
    """Runs a test on a model, and again with the objective negated and its sense reversed."""
    return request.param
