import pytest

from benchmarks.problems.public import data_folder
from nsopt._methods import METHODS


@pytest.fixture(params=list(METHODS))
def method(request):
    return request.param


@pytest.fixture
def public_data():
    if data_folder() is None:
        pytest.skip("NSOPT_DATA does not name the folder of public instances")
