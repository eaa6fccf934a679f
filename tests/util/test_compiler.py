"A cache is never needed for a result, and never changes one."

import math
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import grimp
import numba
import pytest

import sed_nbdev
from sed_nbdev.util.dependencies import imports_of

SCRIPT = """
from sed_nbdev.channels.evidence import gaussian_evidence as kernel
print(kernel(-1.0, 1.0)[2], sum(kernel.stats.cache_hits.values()))
"""
STEP = str(int(2**41 / math.log(2)))  # 2**40 times the log-likelihood ratio


@pytest.fixture
def package(tmp_path):
    "A copy of the package, with nothing cached."
    skip = shutil.ignore_patterns("__pycache__")
    shutil.copytree(
        Path(sed_nbdev.__file__).parent, tmp_path / "sed_nbdev", ignore=skip
    )
    return tmp_path / "sed_nbdev"


def run_script(package, before=""):
    env = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-W", "always", "-c", before + SCRIPT]
    options = {"capture_output": True, "text": True, "check": True}
    return subprocess.run(command, cwd=package.parent, env=env, **options)


def answer(package, before=""):
    "The kernel's result in a new process, and whether it came from the cache."
    step, hits = run_script(package, before).stdout.split()
    return step, hits == "1"


@pytest.mark.slow
def test_compiling_is_announced_the_first_time_only(package):
    twice = "import sed_nbdev as sed\n"
    twice += "sed.channels.evidence.gaussian_evidence(1, 1)"  # another signature
    first, second = (run_script(package, twice).stderr for _ in range(2))
    assert first.count("compiling, this once") == 1 and second == ""


@pytest.mark.slow
def test_a_constant_from_another_module_is_not_kept(package):
    assert [answer(package), answer(package)] == [(STEP, False), (STEP, True)]
    source = package / "util" / "arguments.py"
    source.write_text(source.read_text().replace("\nLN2 = ", "\nLN2 = 1.0  # "))
    assert answer(package) == (str(2**41), False)


@pytest.mark.slow
@pytest.mark.parametrize("ending, content", [(".nbi", b""), (".nbc", b"damaged")])
def test_a_damaged_cache_is_replaced(package, ending, content):
    answer(package)
    [path] = package.rglob(f"*{ending}")
    path.write_bytes(content)
    assert [answer(package), answer(package)] == [(STEP, False), (STEP, True)]


@pytest.mark.slow
def test_a_full_disk_does_no_harm(package):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))"
    quiet = "import sys; sys.dont_write_bytecode = True; "
    twice = "; import sed_nbdev as sed; sed.channels.evidence.gaussian_evidence(1, 1)"
    done = run_script(package, quiet + full + twice)
    assert done.stdout.split() == [STEP, "0"]
    assert done.stderr.count("cannot cache its compiled code") == 1
    assert [answer(package), answer(package)] == [(STEP, False), (STEP, True)]


WITHOUT_INTERNALS = """
import numba.core.caching, numba.core.cpu, numba.core.options
import numba.np.ufunc
del numba.core.caching.IndexDataCacheFile
numba.core.cpu.CPUTargetOptions = object
import sed_nbdev as sed
from sed_nbdev.util.compiler import compile_options
print(compile_options(), sed.simulate(sed.BSC(0.11), 9, 0.01, trials=99).row())
"""


@pytest.mark.slow
def test_numbas_private_options_may_vanish():
    output = subprocess.check_output(
        [sys.executable, "-c", WITHOUT_INTERNALS], text=True
    )
    row = sed_nbdev.simulate(sed_nbdev.BSC(0.11), 9, 0.01, trials=99).row()
    assert output == f"{{'error_model': 'numpy'}} {row}\n"


EVERY_KERNEL = """
import sed_nbdev as sed
from sed_nbdev.codes.sed import pilot
fitted = pilot.fitted  # thousands of pilot trials would take minutes in plain Python
pilot.fitted = lambda *arguments, **options: fitted(*arguments[:4], 20)
for channel in sed.BAC(0.03, 0.22), sed.BEC(0.3), sed.BIAWGN(snr_db=0):
    print(sed.trace(channel, 60, 0.01).symbols.tolist())
    for rule in "first_fit", "greedy", "original":
        run = sed.simulate(channel, 1, 0.1, rule, trials=20)
        print(run.blocklengths.tolist(), f"{run.mean_blocklength:.6f}")
print(sed.simulate(sed.BSC(0.11), 60, 0.1, trials=5).blocklengths.tolist())
print(f"{sed.stop_feedback_bound(sed.BSC(0.11), 2, 0.1):.9f}")
"""


@pytest.mark.slow
def test_the_kernels_run_as_plain_python_with_the_same_results():
    command = [sys.executable, "-W", "error", "-c", EVERY_KERNEL]
    compiled = subprocess.check_output(command)
    plain = subprocess.check_output(
        command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}
    )
    assert plain == compiled


ALL_CACHED = """
import sys
import numpy as np
import sed_nbdev as sed
from sed_nbdev.util.compiler import KERNELS
bsc = sed.BSC(0.11)
def median(rho, channel):
    return np.cumsum(rho) - rho / 2 > 0.5
for options in {}, {"packet": 2}, {"rule": median}:
    print(sed.simulate(bsc, 4, 0.1, trials=20, **options).mean_blocklength)
for channel in bsc, sed.BAC(0.03, 0.22), sed.BIAWGN(snr_db=0):
    print(sed.simulate(channel, 3, 0.01, trials=9).mean_blocklength)
    print(sed.trace(channel, 8, 0.1).symbols)
print(sed.bounds(sed.BAC(0.03, 0.22), 3, 0.01))
print(sed.trace(bsc, 400, 0.1, packet=2).symbols.sum())
print(sed.bounds(bsc, 4, 0.1), sed.best_case_bound(bsc, 20, 0.01))
print(sed.stop_feedback_bound(sed.BAC(0.03, 0.22), 4, 0.1))
print(sed.rcu_bound(sed.BAC(0.03, 0.22), 4, 0.1))
print(sed.simulate(bsc, 30, 0.1, trials=20, feedback_cost=2).mean_blocklength)
print(sed.simulate(sed.Compound(bsc), 4, 0.1, trials=20).mean_blocklength)
print(sed.trace(sed.Compound(bsc), 4, 0.1).symbols.sum())
print(sed.trace(bsc, 4, 0.1, rule="tilted", max_uses=20).symbols.sum())
print(sed.error_bounds(sed.BAC(0.03, 0.22), 2, 8))
print(sed.simulate(bsc, 2, 1e-9, median, trials=20, max_uses=30).error_probability)
print("unused:", [kernel.__name__ for kernel in KERNELS if not kernel.signatures])
print("compiled:", [kernel.__name__ for kernel in KERNELS if kernel.stats.cache_misses])
"""


@pytest.mark.slow
def test_every_kernel_is_cached():
    command = [sys.executable, "-c", ALL_CACHED]
    first = subprocess.check_output(command, text=True).splitlines()
    second = subprocess.check_output(command, text=True).splitlines()
    assert second == [*first[:-2], "unused: []", "compiled: []"]


@pytest.mark.slow
def test_no_index_is_shared_by_two_cpus_or_two_signatures(package, monkeypatch):
    answer(
        package, "import sed_nbdev as s; s.channels.evidence.gaussian_evidence(1, 1)"
    )
    monkeypatch.setenv("NUMBA_CPU_NAME", "generic")
    assert answer(package) == (STEP, False)
    indices = [path.name for path in package.rglob("*.nbi")]
    assert len(indices) == len(list(package.rglob("*.1.nbc"))) == 3
    assert all(f"numba-{numba.__version__}" in name for name in indices)


def test_no_import_is_missed():
    graph = grimp.build_graph("sed_nbdev", cache_dir=None)  # a real parser
    for module in graph.modules:
        assert graph.find_modules_directly_imported_by(module) <= imports_of(module)


THREE_CODES = """
import json
import sed_nbdev as sed
from sed_nbdev.util.compiler import KERNELS
def compilations():
    return sum(kernel.stats.cache_misses.total() for kernel in KERNELS)
def compiles(channel, k, **options):
    before = compilations()
    sed.simulate(channel, k, 0.1, trials=2, workers=1, **options)
    return compilations() > before
bsc = sed.BSC(0.11)
codes = compiles(bsc, 4), compiles(bsc, 30, packet=20), compiles(sed.Compound(bsc), 4)
print(json.dumps(codes))
"""


def edit(package, definition):
    "Add a line to the module that defines this class or function, wherever it is."
    [path] = [p for p in package.rglob("*.py") if f"\n{definition}(" in p.read_text()]
    path.write_text(path.read_text() + "EDITED = True\n")


def output_of(package, script):
    env = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-c", script]
    return subprocess.check_output(command, cwd=package.parent, env=env, text=True)


@pytest.mark.slow
def test_an_edit_to_one_code_compiles_that_code_alone(package):
    assert output_of(package, THREE_CODES) == "[true, true, true]\n"
    before = set(package.rglob("*.nbi"))
    edit(package, "class UnknownRounds")
    assert output_of(package, THREE_CODES) == "[false, false, true]\n"
    after = set(package.rglob("*.nbi"))
    assert len(after - before) == len(before - after) == 1  # the stale one is gone
    assert output_of(package, THREE_CODES) == "[false, false, false]\n"


FINGERPRINTS = """
import sed_nbdev.interface
from sed_nbdev.util.compiler import KERNELS
from sed_nbdev.util.dependencies import fingerprint_of
modules = {kernel.__name__: kernel.__module__ for kernel in KERNELS}
for name in "run_trials", "advance", "advance_unknown", "gaussian_evidence":
    print(fingerprint_of([modules[name]]))
"""


@pytest.mark.slow
def test_an_edit_to_the_groups_reaches_the_kernels_that_use_them(package):
    before = output_of(package, FINGERPRINTS).split()
    edit(package, "def posterior")
    after = output_of(package, FINGERPRINTS).split()
    changed = [old != new for old, new in zip(before, after, strict=True)]
    assert changed == [True, True, True, False]


LOOP = """
from sed_nbdev.util.compiler import compiled_method, kernel
@compiled_method
def value(self): ...
@kernel
def loop(nested):
    return nested[0].value()
"""
STEPS = """
from typing import NamedTuple
class Steps(NamedTuple):
    x: int
    def value(self):
        return self.x + {}
"""


@pytest.mark.slow
@pytest.mark.parametrize("module, hits", [("sed_nbdev.steps", 1), ("own_steps", 0)])
def test_the_method_of_an_argument_is_never_stale(package, module, hits):
    (package / "loop.py").write_text(LOOP)
    steps = package.parent / f"{module.replace('.', '/')}.py"
    script = f"from sed_nbdev.loop import loop; from {module} import Steps\n"
    script += "print(loop((Steps(1), 0.0)), loop.stats.cache_hits.total())"
    steps.write_text(STEPS.format(1))
    assert output_of(package, script) == "2 0\n"
    steps.write_text(STEPS.format(10))
    assert output_of(package, script) == "11 0\n"
    assert output_of(package, script) == f"11 {hits}\n"


@pytest.mark.slow
def test_an_edit_during_a_run_neither_reads_nor_spoils_the_cache(package):
    answer(package)
    source = package / "util" / "arguments.py"
    original = source.read_text()
    edited = original.replace("\nLN2 = ", "\nLN2 = 1.0  # ")
    during = f"import sed_nbdev, pathlib; pathlib.Path({str(source)!r})"
    during += f".write_text({edited!r})"
    assert answer(package, during) == (str(2**41), False)
    source.write_text(original)
    assert answer(package) == (STEP, True)


class Theirs(NamedTuple):
    "Someone else's tuple, whose fields have the names of our kernels' methods."

    play: int
    finish: int
    may_stop: int
    most_groups: int


@pytest.mark.slow
def test_our_methods_hide_no_field_of_another_tuple():
    sed_nbdev.simulate(sed_nbdev.BSC(0.11), 2, 0.1, trials=1)
    total = numba.njit(lambda x: x.play + x.finish + x.may_stop + x.most_groups)
    assert total(Theirs(1, 2, 4, 8)) == 15
