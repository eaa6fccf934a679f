"The command line, and the files that it writes."

import csv
import json
import shlex
from pathlib import Path

import pytest
from PIL import Image

import sed_nbdev as sed
from sed_nbdev import cli, figures, simulation

SMALL = "[sed_nbdev]\nk = 1..3\ntrials = 200\nseed = 7\nextended_k = 1, 30\nmap_steps = 3\n"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return lambda line: (cli.main(shlex.split(line)), *capsys.readouterr())


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_the_formats_hold_the_librarys_numbers(run):
    table = sed.sweep(sed.BAC(0.22, 0.03), [2, 3, 9], 1e-4, trials=300, seed=4)
    line = "simulate --bac 0.22 0.03 --eps 1e-4 -k 2..3 9 --trials 300 --seed 4"
    assert run(f"{line} --format csv") == (0, table.to_csv(), "")
    assert run(f"{line} --out a.json") == (0, "", "") and json.loads(Path("a.json").read_text()) == table
    assert f"{table[2]['mean_blocklength']:.6g}" in run(line)[1]
    assert json.loads(run("bounds --bsc 0.11 --k 1.5,8 --format json")[1]) == sed.bounds(sed.BSC(0.11), [1.5, 8], 1e-3)


@pytest.mark.parametrize("command", ["bounds", "simulate"])
def test_the_examples_in_the_help_work(run, command):
    for example in cli.EXAMPLES[command]:
        assert example in cli.make_parser().format_help() and run(f"{command} {example}")[::2] == (0, "")


@pytest.mark.parametrize("channel", ["--bsc 0.11", "--bac 0 0.5", "--bsc 1"])
@pytest.mark.parametrize("command", ["bounds", "simulate --trials 1"])
def test_plots_record_their_settings(run, command, channel):
    assert run(f"{command} {channel} --k 4 --plot a.png")[::2] == (0, "")
    record = json.loads(Image.open("a.png").info["Description"])
    assert (record["k"], record["eps"], record["version"]) == (["4"], "1e-3", sed.__version__)


@pytest.mark.parametrize(
    "line, cause",
    [
        ("", "required"),
        ("bound", "invalid choice"),
        ("bounds --k 3", "--bac --bsc"),
        ("bounds --bsc 0.1", "--k"),
        ("bounds --bsc x --k 3", "p must be a number"),
        ("bounds --bac -0.1 0.2 --k 3", "p0 must be a probability"),
        ("bounds --bac 0.35 0.65 --k 3", "useless"),
        ("bounds --bsc 0.1 --k 0..3", "k must be above 0"),
        ("bounds --bsc 0.1 --k ''", "k must be a number"),
        ("bounds --bsc 0.1 --k 3 --eps 0.5", "eps must be"),
        ("bounds --bsc 0.1 --k 3 --only best", "unknown bound"),
        ("bounds --bac 0 0.2 --k 3 --only worst_case", "finite C2"),
        ("bounds --bsc 0.1 --k 3 --plot a.txt", "--plot must end"),
        ("bounds --bsc 0.1 --k 3 --out no/a.csv", "no folder"),
        ("bounds --bsc 0.1 --k 3 --out .", "is a folder"),
        ("simulate --bsc 0.1 --k 2.5", "whole number"),
        ("simulate --bsc 0.1 --k 3 --rule quick", "unknown rule"),
        ("simulate --bsc 0.1 --k 3 --trials 1e12", "trials must be at most"),
        ("simulate --bac 0.5 0.4999999 --k 3", "too much work"),
        ("figures fig9", "unknown figure"),
        ("figures --settings missing.ini", "missing.ini: No such file"),
    ],
)
def test_a_mistake_is_one_line(run, line, cause):
    status, out, err = run(line)
    assert status != 0 and out == "" and err.count("\n") == 1 and cause in err and not contents(".")


def test_every_figure_from_a_settings_file_twice(run):
    Path("settings.ini").write_text(SMALL)
    Path("saved.ini").write_bytes(SMALL.upper().replace("\n", "\r\n").encode("utf-16"))
    assert run("figures")[::2] == run("figures --settings saved.ini --out again")[::2] == (0, "")
    files = contents("figures")
    assert files == contents("again") and len(files) == 2 * len(figures.NAMES) + len(figures.CHARTS)
    for name in figures.CHARTS:
        rows = list(csv.DictReader(files[f"{name}.csv"].decode().splitlines()))
        assert (rows[0]["seed"], rows[0]["eps"], rows[0]["version"]) == ("7", "0.001", sed.__version__)


def test_a_curve_that_does_not_apply_is_named(run):
    Path("settings.ini").write_text(SMALL + "bac_p0 = 0\n")
    status, _, err = run("figures fig3")
    assert status == 0 and "left out: submartingale_bound needs a finite C2" in err


@pytest.mark.parametrize("failure, status", [(KeyboardInterrupt, 130), (OSError("disk full"), 1)])
def test_a_failed_write_keeps_the_earlier_files(run, monkeypatch, failure, status):
    Path("settings.ini").write_text(SMALL)
    run("figures fig3")
    before, write = contents("figures"), Path.write_bytes

    def fail_on_png(path, content):
        write(path, content[: len(content) // 2])
        if content.startswith(b"\x89PNG"):
            raise failure

    Path("settings.ini").write_text(SMALL.replace("seed = 7", "seed = 8"))
    monkeypatch.setattr(Path, "write_bytes", fail_on_png)
    assert run("figures fig3")[0] == status and contents("figures") == before


@pytest.mark.filterwarnings("always")
def test_an_interrupted_simulation_prints_its_points_and_keeps_the_old_file(run, monkeypatch):
    collect = simulation.collect

    def interrupted(point, *rest):
        if point.k == 3:
            raise KeyboardInterrupt
        return collect(point, *rest)

    monkeypatch.setattr(simulation, "collect", interrupted)
    Path("a.csv").write_text("earlier")
    status, out, err = run("simulate --bsc 0.11 --k 1..4 --out a.csv --format csv")
    assert status == 130 and out.count("\n") == 3 and "2 of 4 points" in err and contents(".") == {"a.csv": b"earlier"}
