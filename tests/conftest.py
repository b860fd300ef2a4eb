import gc
import os
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from gtfs_dtue.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")
gc.set_threshold(50_000)  # pandas makes many short-lived objects, and collecting them often takes a tenth of the time


def pytest_itemcollected(item):
    """A test that uses the fixture `data` or `browser` gets the marker of that name."""
    for name in {"data", "browser"} & set(item.fixturenames):
        item.add_marker(name)


@pytest.fixture(scope="session")
def data():
    """The folder of agencies' feeds and tables, which cannot be shipped with the project."""
    folder = os.environ.get("GTFS_DTUE_DATA")
    if not folder:
        pytest.skip("GTFS_DTUE_DATA is not set, so there are no agency files to read")
    return Path(folder).resolve()


@pytest.fixture
def command(monkeypatch, capsys):
    """Runs the command line in this process, and gives its exit status, output and messages."""

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["gtfs-dtue", *map(str, words)])
        with pytest.raises(SystemExit) as ended:
            main()
        return (ended.value.code, *capsys.readouterr())

    return run
