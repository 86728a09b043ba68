import pytest

from slera_core.solving import feasible, search


@pytest.fixture
def large_case_machinery(monkeypatch):
    """Make even a tiny case go through the relaxation, the tree and the feasibility MILP."""
    monkeypatch.setattr(search, "LIST_ALL_WORK", 0)
    monkeypatch.setattr(search, "LIST_BRANCH_SETS", 1)
    monkeypatch.setattr(feasible, "FEW_SETS", 0)
