import pytest

from hgsolve.results.storage import rows, snapshots


@pytest.fixture
def in_parts(monkeypatch):
    """Small results take the way of large ones."""
    monkeypatch.setattr(snapshots, "MEMORY_BYTES", 1000)
    monkeypatch.setattr(snapshots, "LEAST_PART_BYTES", 1500)
    monkeypatch.setattr(rows, "BLOCK_BYTES", 600)


@pytest.fixture(params=["in memory", "in parts"])
def either_way(request):
    if request.param == "in parts":
        request.getfixturevalue("in_parts")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "out.h5"
