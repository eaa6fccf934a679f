"The command line loses no finished work, and harms no file."

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from sed_nbdev import read_table

PROGRAM = [sys.executable, "-m", "sed_nbdev"]
# The last point takes a few seconds.
SWEEP = "simulate --bac 0.03 0.22 --k 1,2,3,3000 --trials 1000 --workers 1"


def stop_after_three_points(name, partial, number):
    "Run SWEEP, send it a signal, and return its status and its last words."
    process = subprocess.Popen(
        [*PROGRAM, *SWEEP.split(), "--out", name],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while not (partial.exists() and partial.read_text().count("\n") == 4):
        assert process.poll() is None
        time.sleep(0.01)
    process.send_signal(number)
    _, err = process.communicate(timeout=120)
    return process.returncode, err


@pytest.mark.parametrize(
    "number, status, name, partial",
    [
        (signal.SIGINT, 130, "runs.csv", "runs.partial.csv"),
        (signal.SIGTERM, 143, "runs.json", "runs.json.partial.csv"),
        (signal.SIGKILL, -9, "runs.csv", "runs.partial.csv"),
    ],
)
def test_a_stopped_run_resumes_to_the_same_bytes(
    run, contents, number, status, name, partial
):
    Path(name).write_text("earlier")
    found, err = stop_after_three_points(name, Path(partial), number)
    assert found == status
    assert number == signal.SIGKILL or f"--resume goes on from {partial}" in err
    assert Path(name).read_text() == "earlier"
    assert read_table(partial)["k"].tolist() == [1, 2, 3]

    assert run(f"{SWEEP} --out {name} --resume") == (0, "", "")
    assert run(f"{SWEEP} --out unbroken-{name}") == (0, "", "")
    files = contents()
    assert files == dict.fromkeys([name, f"unbroken-{name}"], files[name])


def test_resume_takes_matching_rows_and_keeps_the_others(run):
    line = "simulate --bsc 0.11 --trials 100 --out runs.csv"
    run(f"{line} --k 1,2 --seed 5")
    os.rename("runs.csv", "runs.partial.csv")
    run(f"{line} --k 1")
    marked = read_table("runs.csv")
    marked[0]["errors"] = 99  # so that a reused row can be told from a new one
    marked.to_csv("runs.csv")
    run(f"{line} --k 1,2 --resume")
    assert read_table("runs.csv")["errors"].tolist() == [99, 0]
    assert read_table("runs.partial.csv")["seed"].tolist() == [5, 5]
    assert "--resume would reuse" in run(f"{line} --k 1 --seed 5")[2]


@pytest.mark.parametrize("out", ["/dev/stdout", "/dev/fd/1", "-", "log"])
def test_a_log_is_added_to(tmp_path, contents, out):
    (tmp_path / "log").write_text("before\n")
    line = f"simulate --bsc 0.11 --k 2 --trials 10 --format csv --out {out}"
    with open(tmp_path / "log", "a") as log:
        subprocess.run([*PROGRAM, *line.split()], stdout=log, cwd=tmp_path, check=True)
        log.write("after\n")
    [log] = contents(tmp_path).values()
    assert [line[:5] for line in log.splitlines()] == [
        b"befor",
        b"p0,p1",
        b"0.11,",
        b"after",
    ]
