import gc
import os
import shlex
from pathlib import Path

import pytest

from sed_nbdev import cli
from sed_nbdev.util import compiler


def pytest_collection_modifyitems(items):
    """Put the tests that search for potentials first, where one worker gets them all.

    A search takes seconds, and its process keeps what it finds.
    """
    items.sort(key=lambda item: item.path.parent.name not in ("analysis", "proofs"))


def pytest_collection_finish():
    "The modules and the tests live to the end, so the garbage collector may skip them."
    gc.freeze()


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parent.parent


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    "A function that runs a command line in an empty folder: (status, out, err)."
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(compiler, "print_notice", lambda: None)  # if nothing is cached
    return lambda line: (cli.main(shlex.split(line)), *capsys.readouterr())


@pytest.fixture
def contents():
    "A function that gives the files of a folder."
    return lambda folder=".": {
        name: Path(folder, name).read_bytes() for name in os.listdir(folder)
    }
