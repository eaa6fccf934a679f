"The package as users get it: exported, documented, built and installed."

import ast
import inspect
import os
import re
import shutil
import subprocess
import sys
import zipfile
from collections import defaultdict
from pathlib import Path

import pytest

import sed_nbdev
from sed_nbdev.coding import full_vector


def run(*command, **options):
    words = [str(part) for part in command]
    done = subprocess.run(words, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def copy_of_project(root, folder):
    skip = shutil.ignore_patterns("__pycache__", ".*")
    for name in ("nbs", "sed_nbdev"):
        shutil.copytree(root / name, folder / name, ignore=skip)
    for name in ("pyproject.toml", "README.md", "CONTRIBUTING.md", ".gitignore"):
        shutil.copy(root / name, folder)
    run("git", "init", cwd=folder)
    run("git", "add", ".", cwd=folder)
    author = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
    run("git", *author, "commit", "-m", "test", cwd=folder)
    return folder


@pytest.mark.slow
def test_the_package_is_what_the_notebooks_export(root, tmp_path):
    "This is nbdev-prepare, but for running the notebooks. It must change nothing."
    project = copy_of_project(root, tmp_path)
    for path in (project / "sed_nbdev").rglob("*.py"):
        path.unlink()
    prepare = """
import nbdev.quarto, nbdev.test
nbdev.test.nbdev_test.__wrapped__ = lambda: None
nbdev.quarto.prepare.__wrapped__()
"""
    env = os.environ | {"JUPYTER_DATA_DIR": str(tmp_path / "build")}
    run(sys.executable, "-c", prepare, cwd=project, env=env)
    assert run("git", "status", "--short", cwd=project) == "", "run `make notebooks`"


PUBLIC = [getattr(m, name) for m in (sed_nbdev, full_vector) for name in m.__all__]
BASE_CLASSES = "Channel", "FiniteChannel", "Scheme"
NOT_MADE_BY_USERS = *BASE_CLASSES, "Result", "Trace", "Step", "Sweep", "Calibration"


@pytest.mark.parametrize("thing", PUBLIC, ids=lambda thing: thing.__name__)
def test_every_public_name_is_documented(thing):
    "pytest runs the examples too."
    text = thing.__doc__
    assert ">>>" in text
    functions = [thing]
    if inspect.isclass(thing):
        members = inspect.getmembers(thing)
        functions = [getattr(m, "fget", m) for name, m in members if name[0] != "_"]
    if thing.__name__ not in NOT_MADE_BY_USERS:
        assert "Raises:" in text
        explained = text + (sed_nbdev.simulate.__doc__ if "`simulate`" in text else "")
        for name in inspect.signature(thing).parameters:
            assert f"{name}:" in explained or f"`{name}`" in text
    for function in filter(inspect.isfunction, functions):
        # An override may rely on the description in its base class.
        owners = getattr(thing, "__mro__", [])
        versions = [vars(owner).get(function.__name__) for owner in owners]
        assert any(version.__doc__ for version in [function, *versions] if version)
        unchecked = function.__name__ == "draw"  # it gives whatever it is given
        assert unchecked or str(function.__annotations__["return"]) not in (
            "typing.Any",
            "Any",
        )


def test_a_type_checker_is_given_every_public_name():
    assert sed_nbdev.interface.__all__ == sed_nbdev.__all__


def test_the_top_of_the_package_holds_only_folders(root):
    files = {path.name for path in (root / "sed_nbdev").glob("*.py")}
    assert files == {"__init__.py", "__main__.py", "_modidx.py", "interface.py"}


def test_a_constants_name_has_one_meaning(root):
    definitions = defaultdict(set)
    for path in (root / "sed_nbdev").rglob("*.py"):
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.Assign | ast.AnnAssign):
                target = node.target if hasattr(node, "target") else node.targets[0]
                definitions[ast.unparse(target)].add(ast.unparse(node.value))
    constants = [name for name in definitions if name.isupper()]
    assert "TIE" in constants
    assert [name for name in constants if len(definitions[name]) > 1] == []


def test_import_draws_and_compiles_nothing():
    script = """
import sys, sed_nbdev
assert "numpy" not in sys.modules
from sed_nbdev import *
kernels = sed_nbdev.util.compiler.KERNELS
print("matplotlib" in sys.modules, any(kernel.signatures for kernel in kernels))
"""
    assert run(sys.executable, "-c", script) == "False False\n"


EVERY_NAME = """
import importlib.util, pkgutil
import sed_nbdev as sed
extras = "nbdev", "IPython", "ipywidgets", "fastcore", "dask", "pandas"
assert not any(map(importlib.util.find_spec, extras))
assert "site-packages" in sed.__file__
for module in pkgutil.walk_packages(sed.__path__, "sed_nbdev."):
    importlib.import_module(module.name)
ch = sed.BSC(0.11)
rows = sed.bounds(ch, [2, 4], 0.01) + sed.sweep(ch, [2, 4], 0.01)
assert sed.plot_rates(rows).lines and sed.plot_excess(rows).lines
"""
USERS_FILE = """
from collections.abc import Sequence
import sed_nbdev
from sed_nbdev import BSC, SED, FiniteChannel, Scheme, simulate
from sed_nbdev import simulat  # wrong

class Mine(FiniteChannel):
    transition_matrix = [[0.9, 0.1], [0.2, 0.8]]

class Hasty(SED):
    def decision(self) -> int | None:
        return self.best_guess if self.confidence > 0.6 else None

class Once(Scheme):
    heard: int | None = None
    def inputs(self, message: int) -> list[int]:
        return [message]
    def observe(self, outputs: Sequence[int]) -> None:
        self.heard = outputs[0]
    def decision(self) -> int | None:
        return self.heard

rate: float = simulate(Mine(), 8, 1e-3, Hasty(), true_channel=BSC(0.1)).rate
sed_nbdev.sweep(BSC(0.1), [1], 1e-3, [Once(), "greedy"])
simulate(BSC(0.1), "8", 1e-3)  # wrong
simulate(BSC(0.1), 8, 1e-3, trails=10)  # wrong
simulate(BSC(0.1), 8, 1e-3).mean_length  # wrong
sed_nbdev.bound(BSC(0.1), 8, 1e-3)  # wrong
"""
NOWHERE_TO_CACHE = """
from sed_nbdev.channels.evidence import gaussian_evidence as kernel
print(kernel(0.0, 1.0), kernel.stats.cache_path)
"""


@pytest.mark.slow
def test_an_install_works_from_any_folder(root, tmp_path, monkeypatch):
    # Only the modules that are used get compiled, and only once.
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
    project = copy_of_project(root, tmp_path / "project")
    run(sys.executable, "-m", "build", "--wheel", project)
    [wheel] = (project / "dist").glob("*.whl")
    assert "sed_nbdev/py.typed" in zipfile.ZipFile(wheel).namelist()
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "env")
    python = tmp_path / "env" / "bin" / "python"
    program = python.with_name("sed-nbdev")
    install = [sys.executable, "-m", "pip", "--python", python, "install"]
    run(*install, "--no-compile", wheel)

    here = tmp_path / "elsewhere"
    here.mkdir()
    (here / "mine.py").write_text(USERS_FILE)
    check = [sys.executable, "-m", "mypy", "--python-executable", python, "mine.py"]
    verdict = subprocess.run(check, cwd=here, capture_output=True, text=True).stdout
    faulty = {int(n) for n in re.findall(r"^mine.py:(\d+): error", verdict, re.M)}
    lines = enumerate(USERS_FILE.splitlines(), 1)
    assert faulty == {n for n, line in lines if line.endswith("# wrong")}, verdict
    readme = (root / "README.md").read_text(encoding="utf-8")
    example = re.search(r"```python\n(.*?)```", readme, re.S)[1]
    run(python, "-c", EVERY_NAME, cwd=here)
    assert "True" in run(python, "-c", example, cwd=here)
    assert "52.855" in run(program, "bounds", "--bac", 0.03, 0.22, "--k", 20, cwd=here)
    assert "the paper's settings" in run(program, "figures", "fig2", cwd=here)
    (here / "settings.ini").write_text("[sed_nbdev]\ntrials = 50\n")
    run(python, "-m", "sed_nbdev", "figures", "fig3", cwd=here)
    files = ["fig2.pdf", "fig2.png", "fig3.csv", "fig3.pdf", "fig3.png"]
    assert sorted(os.listdir(here / "figures")) == files

    # Straight from git, and with nowhere to write a cache.
    site = tmp_path / "site"
    run(*install, "--no-deps", "--target", site, f"git+{project.as_uri()}")
    blocked = Path(site, "sed_nbdev", "channels", "__pycache__")
    shutil.rmtree(blocked)
    blocked.touch()  # a file in the folder's place stops even root
    env = {"PATH": os.environ["PATH"], "PYTHONPATH": str(site), "HOME": str(blocked)}
    command = [python, "-c", NOWHERE_TO_CACHE]
    done = subprocess.run(command, env=env, cwd=here, capture_output=True, text=True)
    assert done.stdout == "(1.0, 1.0, 0) None\n"
    assert "cannot cache" in done.stderr and "this once" not in done.stderr
