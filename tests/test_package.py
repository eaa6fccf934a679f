"The package as users get it: exported, documented, built and installed."

import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest


def run(*command, **options):
    done = subprocess.run([str(part) for part in command], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def modules(project):
    return {path.name: path.read_text(encoding="utf-8") for path in (project / "sed_nbdev").glob("*.py")}


def readme_example(root):
    return re.search(r"```python\n(.*?)```", (root / "README.md").read_text(encoding="utf-8"), re.S)[1]


def test_the_package_is_what_the_notebooks_export(root, copy_of_project):
    copy = copy_of_project()
    for path in (copy / "sed_nbdev").glob("[!_]*.py"):
        path.unlink()
    run(Path(sys.executable).with_name("nbdev-export"), cwd=copy)
    assert modules(copy) == modules(root), "run `make notebooks`"


def test_links_lead_to_files(root):
    for page in [root / "README.md", *(root / "nbs").glob("*.ipynb")]:
        for link in re.findall(r"\]\(([\w./-]+\.(?:ipynb|png|ini|csv))\)", page.read_text(encoding="utf-8")):
            assert (page.parent / link).exists(), f"{page.name} links to {link}"


def test_import_draws_and_compiles_nothing():
    check = "import sys, sed_nbdev; print('matplotlib' in sys.modules, sed_nbdev.groups.run_trials.signatures)"
    assert run(sys.executable, "-c", check) == "False []\n"


def test_a_second_process_compiles_nothing():
    script = """
import sys, sed_nbdev as sed
for ch in (sed.BSC(0.11), sed.BAC(0.03, 0.22)):
    sed.simulate(ch, 3, 0.01, trials=9), sed.trace(ch, 3, 0.01).log_odds, sed.bounds(ch, 3, 0.01)
modules = [module for name, module in sys.modules.items() if name.startswith("sed_nbdev.")]
kernels = [f for module in modules for f in vars(module).values() if hasattr(f, "py_func")]
print(any(f.stats.cache_hits for f in kernels), any(f.stats.cache_misses for f in kernels))
"""
    assert [run(sys.executable, "-c", script) for _ in range(2)][1] == "True False\n"


@pytest.fixture(scope="module")
def installed(copy_of_project, tmp_path_factory):
    "The bin folder of a new environment with only the wheel and what it needs."
    project, env = copy_of_project(), tmp_path_factory.mktemp("env")
    run(sys.executable, "-m", "build", "--wheel", project)
    [wheel] = (project / "dist").glob("*.whl")
    assert "sed_nbdev/py.typed" in zipfile.ZipFile(wheel).namelist()
    run(sys.executable, "-m", "venv", env)
    run(env / "bin/pip", "install", "--no-compile", wheel)
    return env / "bin"


EVERY_NAME = """
import importlib.util, pkgutil
import sed_nbdev as sed
assert not any(importlib.util.find_spec(name) for name in ("nbdev", "IPython", "fastcore", "dask", "pandas"))
assert "site-packages" in sed.__file__ and all(hasattr(sed, name) for name in sed.__all__)
for module in pkgutil.iter_modules(sed.__path__):
    importlib.import_module(f"sed_nbdev.{module.name}")
ch = sed.BSC(0.11)
rows = sed.bounds(ch, [2, 4], 0.01) + sed.sweep(ch, [2, 4], 0.01)
assert all(ax.lines for ax in (sed.plot_rates(rows), sed.plot_excess(rows), sed.plot_trace(sed.trace(ch, 4, 0.01))))
"""


def test_the_wheel_works_from_any_folder(root, installed, tmp_path):
    run(installed / "python", "-c", EVERY_NAME, cwd=tmp_path)
    assert "b'feedback'" in run(installed / "python", "-c", readme_example(root), cwd=tmp_path)
    assert "52.855" in run(installed / "sed-nbdev", "bounds", "--bac", 0.03, 0.22, "--k", 20, cwd=tmp_path)
    assert "the paper's settings" in run(installed / "sed-nbdev", "figures", "fig2", cwd=tmp_path)
    (tmp_path / "settings.ini").write_text("[sed_nbdev]\ntrials = 50\n")
    run(installed / "sed-nbdev", "figures", "fig3", cwd=tmp_path)
    assert sorted(os.listdir(tmp_path / "figures")) == ["fig2.pdf", "fig2.png", "fig3.csv", "fig3.pdf", "fig3.png"]


def test_an_install_from_git_runs_with_nowhere_to_cache(installed, copy_of_project, tmp_path):
    project, site = copy_of_project(), tmp_path / "site"
    for command in ("init", "add .", "-c user.name=test -c user.email=test@localhost commit -m test"):
        run("git", *command.split(), cwd=project)
    run(installed / "pip", "install", "--no-deps", "--target", site, f"git+{project.as_uri()}")
    blocked = site / "sed_nbdev" / "__pycache__"  # a file in the folder's place stops even root
    shutil.rmtree(blocked)
    blocked.touch()
    env = {"PATH": os.environ["PATH"], "PYTHONPATH": str(site), "HOME": str(blocked)}
    script = "import sed_nbdev as s; print(s.simulate(s.BSC(0), 5, 0.1).rate, s.groups.run_trials.stats.cache_path)"
    assert run(installed / "python", "-c", script, env=env, cwd=tmp_path) == "1.0 None\n"
