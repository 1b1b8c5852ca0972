import pytest

from warehouses import scans


@pytest.fixture
def inbox(tmp_path):
    return scans(tmp_path / "inbox", 3)


@pytest.fixture
def root(tmp_path):
    return tmp_path / "warehouse"
