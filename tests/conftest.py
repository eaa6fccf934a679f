import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def copy_of_project(tmp_path_factory):
    "A function that copies the sources to a new folder."

    def copy():
        folder = tmp_path_factory.mktemp("project")
        for name in ("nbs", "sed_nbdev"):
            shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__", ".*"))
        for name in ("pyproject.toml", "README.md"):
            shutil.copy(ROOT / name, folder)
        return folder

    return copy
