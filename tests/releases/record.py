"""Record what the installed release promises: python record.py FOLDER.

Run it once for a release, from that release's code. test_releases.py then holds
every later version to each folder here.
"""

import contextlib
import importlib
import inspect
import json
import pickle
import pkgutil
import shlex
import sys
from pathlib import Path

import sed_nbdev as sed
from sed_nbdev import cli

COMMANDS = [
    "bounds --bac 0.03 0.22 --k 1..3,20 --out bounds.csv",
    "bounds --bsc 0.11 -k 10:30:10 --eps 1e-6 --only converse ejs --out bounds.json",
    "bounds --bac 0 0.5 -k 1-2 4.5 --format csv --out z.txt --plot z.svg",
    "simulate --bac 0.22 0.03 --k 2 9 --trials 3e2 --seed 4 --out runs.csv",
    "simulate --bsc 0.11 --k 4 --rule greedy original --workers 1 --out runs.json",
    "simulate --bsc 0.2 --k 70 --trials 1 --no-drop --out one.json",
    "figures fig3 --settings settings.ini --out .",
]
SETTINGS = """\
[sed_nbdev]
bac_p0 = 0.05  # a comment
bac_p1: "0.3"
bsc_p = 0.2 ; another
eps = 1e-2
k = 1..3, 8
rule = Original
trials = 200
seed = 7
extended_k = 1 10..30:10
map_steps = 3
"""
CHANNELS = [(0.03, 0.22), (0.11, 0.11), (0.97, 0.78), (0.2, 0.01), (0.0, 0.5)]


def parameters(function):
    described = []
    for parameter in inspect.signature(function).parameters.values():
        required = parameter.default is parameter.empty
        default = None if required else repr(parameter.default)
        described.append([parameter.name, parameter.kind.name, default])
    return described


def members(cls):
    "The public members of a class that are the package's own."
    found = {}
    for name, member in inspect.getmembers(cls):
        if name.startswith("_") or hasattr(list, name) or hasattr(tuple, name):
            continue
        found[name] = parameters(member) if inspect.isfunction(member) else None
    return found


def interface():
    modules = [m.name for m in pkgutil.walk_packages(sed.__path__, "sed_nbdev.")]
    found = {}
    for module in map(importlib.import_module, ["sed_nbdev", *modules]):
        for name in getattr(module, "__all__", []):
            thing = getattr(module, name)
            entry = {"members": members(thing) if inspect.isclass(thing) else {}}
            with contextlib.suppress(ValueError):  # a list's subclass has no signature
                entry["parameters"] = parameters(thing)
            found[f"{module.__name__}:{name}"] = entry
    return found


def blocklengths():
    "The first and the last trials of runs that span several batches."
    sizes = [(3, 30_000, True), (12, 4000, True), (70, 40, True), (70, 40, False)]
    for p0, p1 in CHANNELS:
        for rule in ("first_fit", "greedy", "original"):
            for k, trials, drop in sizes:
                options = {"k": k, "eps": 1e-3, "rule": rule, "trials": trials}
                options |= {"seed": k, "drop": drop}
                lengths = sed.simulate(sed.BAC(p0, p1), **options).blocklengths
                yield {
                    "channel": [p0, p1],
                    "options": options,
                    "ends": [*lengths[:5].tolist(), *lengths[-5:].tolist()],
                    "total": int(lengths.sum()),
                }


def transcripts():
    for p0, p1 in CHANNELS:
        for k, eps in [(1, 0.1), (9, 1e-3), (64, 1e-30), (500, 1e-6)]:
            run = sed.trace(sed.BAC(p0, p1), k, eps, seed=k)
            yield {
                "channel": [p0, p1],
                "k": k,
                "eps": eps,
                "seed": k,
                "message": hex(run.message),
                "decoded": hex(run.decoded),
                "symbols": "".join(map(str, run.symbols)),
                "outputs": "".join(map(str, run.outputs)),
            }


def objects():
    channel = sed.BAC(0.22, 0.03)
    return {
        "bac": channel,
        "bsc": sed.BSC(0.11),
        "result": sed.simulate(channel, 5, 1e-3, trials=50),
        "table": sed.bounds(channel, [2, 3], 1e-3),
        "sweep": sed.sweep(channel, [2, 3], 1e-3, trials=50),
        "trace": sed.trace(channel, 5, 1e-3),
    }


def write_lines(name, records):
    Path(name).write_text("".join(json.dumps(record) + "\n" for record in records))


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir()
    with contextlib.chdir(sys.argv[1]):
        write_lines("interface.jsonl", interface().items())
        write_lines("blocklengths.jsonl", blocklengths())
        write_lines("transcripts.jsonl", transcripts())
        Path("objects.pickle").write_bytes(pickle.dumps(objects()))
        Path("settings.ini").write_text(SETTINGS)
        Path("commands.txt").write_text("\n".join(COMMANDS) + "\n")
        for command in COMMANDS:
            assert cli.main(shlex.split(command)) == 0
        for picture in ("z.svg", "fig3.pdf", "fig3.png"):
            Path(picture).unlink()
