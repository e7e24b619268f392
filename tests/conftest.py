"""Shared fixtures. With CI set, nothing that needs an installed program may be skipped."""

import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

QUICK = (
    "filters/",
    "physics/",
    "tracking/",
    "geometry/",
    "tables/",
    "test_repository.py",
    "test_coverage.py",
)


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.relative_to(Path(__file__).parent).as_posix().startswith(QUICK):
            item.add_marker("quick")


@pytest.fixture(scope="session")
def data():
    """The folder of real cases, outlines, meshes and logs, which is not part of the repository."""
    folder = Path(os.environ.get("ISOBIT_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("no case data: set ISOBIT_DATA to its folder")
    return folder


@pytest.fixture(scope="session")
def needs():
    """`needs(found, "mosquitto")` returns `found`, or skips when it is missing (fails, in CI)."""

    def check(found, name):
        if not found:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
        return found

    return check
