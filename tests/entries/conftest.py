import pytest


@pytest.fixture
def no_amber(monkeypatch):
    """As on a machine without AmberTools. A plan is then the same in every environment, and quicker."""
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("AMBERHOME", raising=False)
