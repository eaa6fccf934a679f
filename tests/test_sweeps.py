"Sweeps on every kind of executor, and Ctrl-C."

import multiprocessing
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor

import pandas as pd
from dask.distributed import Client, LocalCluster

from sed_nbdev import BAC, BSC, sweep

GRID = {"channels": [BAC(0.03, 0.22), BSC(0.11)], "k": [3, 70], "eps": [1e-2, 1e-8], "trials": 1500}


def test_every_executor_gives_the_same_table():
    alone = sweep(**GRID, workers=1)
    assert len(alone) == 8 and alone.complete and sweep(**GRID) == alone
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert sweep(**GRID, executor=pool) == alone
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster) as client:
        assert sweep(**GRID, executor=client.get_executor()) == alone


def test_a_table_goes_to_pandas_and_to_csv(tmp_path):
    table = sweep(BSC(0.11), range(1, 4), 1e-3, ["greedy", "first_fit"], trials=100)
    table.to_csv(tmp_path / "runs.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "runs.csv"), pd.DataFrame(table), rtol=1e-12, atol=0)


INTERRUPTED = """
import signal, threading
from sed_nbdev import BAC, simulation, sweep
signal.signal(signal.SIGINT, signal.default_int_handler)
row = simulation.Result.row

def announce(result):
    threading.Timer(0.3, print, ["running"], {"flush": True}).start()
    return row(result)

simulation.Result.row = announce
table = sweep(BAC(0.03, 0.22), [2, 100_000], 1e-100, trials=20_000)  # the second point takes hours
print(table.complete, [row["k"] for row in table])
"""


def test_ctrl_c_keeps_the_finished_points():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", INTERRUPTED], **pipes) as process:
        try:
            assert process.stdout.readline() == "running\n"
            process.send_signal(signal.SIGINT)
            out, err = process.communicate(timeout=120)
        finally:
            process.kill()
    assert out == "False [2]\n" and "1 of 2 points finished" in err and process.returncode == 0
