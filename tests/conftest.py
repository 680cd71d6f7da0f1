import os
import shutil

import pytest
from hypothesis import settings

from midi_library.catalog import Catalog
from midi_library.intake.demo import demo_sources
from midi_library.intake.sources import SourceFinder

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("quick")
for name in [name for name in os.environ if name.startswith("HUMLINE_") and name != "HUMLINE_TEST_DATA"]:
    del os.environ[name]


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The built-in catalog. Tests that change it take `demo_folder`."""
    catalog = Catalog(tmp_path_factory.mktemp("demo"))
    list(catalog.add(demo_sources()))
    catalog.publish()
    return catalog


@pytest.fixture
def demo_folder(demo, tmp_path):
    return shutil.copytree(demo.folder, tmp_path / "data")


@pytest.fixture
def catalog(tmp_path):
    opened = Catalog(tmp_path / "data")
    yield opened
    opened.close()


@pytest.fixture
def add(catalog):
    def add_paths(*paths, encoding=None, dry_run=False):
        outcomes = list(catalog.add(SourceFinder(encoding).find(paths), encoding, dry_run))
        catalog.publish()
        return outcomes

    return add_paths


def pytest_collection_modifyitems(items):
    """A call runs in real time, and a machine that stalls for seconds spoils its sound. So it gets a second try."""
    for item in items:
        if "serve" in item.fixturenames:
            item.add_marker(pytest.mark.flaky(reruns=1))
