import pytest

from benchmarks.problems.public import data_folder
from nsopt._loop.call import Role
from nsopt._loop.ledger import Ledger
from nsopt._methods import METHODS


@pytest.fixture(params=list(METHODS))
def method(request):
    return request.param


@pytest.fixture
def public_data():
    if data_folder() is None:
        pytest.skip("NSOPT_DATA does not name the folder of public instances")


@pytest.fixture
def probes(monkeypatch):
    """Where in the history the stopping test's calls are, filled in as a run goes."""
    places, record = [], Ledger.record

    def noting(ledger, target, answer):
        if target.role is Role.PROBE:
            places.append(len(ledger.history))
        return record(ledger, target, answer)

    monkeypatch.setattr(Ledger, "record", noting)
    return places
