"What each release promised its users, as record.py recorded it."

import csv
import importlib
import inspect
import json
import math
import pickle
import re
import shlex
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from cases import ADDED_IN_1_2, arguments_in, evaluated
from matplotlib.figure import Figure

import sed_nbdev as sed
from sed_nbdev import cli
from sed_nbdev.settings import load_settings

RELEASES = sorted(Path(__file__).parent.glob("[0-9]*.*.*"))
SINCE_1_1 = RELEASES[1:]
SINCE_1_2 = RELEASES[2:]
SINCE_1_3 = RELEASES[3:]
PROVENANCE = re.compile(r'"(version|rule_id)": "[^"]*"')
SAMPLED = {"error_probability", "error_stderr", "importance_trials"}
SAMPLED |= {"error_limit", "is_error_unresolved"}


def for_each(releases):
    return pytest.mark.parametrize("release", releases, ids=lambda path: path.name)


def recorded(name, releases=RELEASES):
    "The records of these releases. One that several of them share comes once."
    texts = [(release / name).read_text() for release in releases]
    lines = {PROVENANCE.sub("", x): x for text in texts for x in text.splitlines()}
    return list(map(json.loads, lines.values()))


def is_blank(value):
    return value in (None, "") or value != value


def promised_in(row):
    "A blank may be filled in, and the error at a deadline may be estimated otherwise."
    free = set() if is_blank(row.get("max_uses")) else SAMPLED
    return {n: x for n, x in row.items() if n not in free and not is_blank(x)}


def channel_named(name):
    "Release 1.0.0 recorded [p0, p1], and the later ones the Python that makes it."
    return sed.BAC(*name) if isinstance(name, list) else evaluated(name)


def assert_takes_the_same_calls(function, promised):
    parameters = list(inspect.signature(function).parameters.values())
    names = [parameter.name for parameter in parameters]
    for position, (name, kind, default) in enumerate(promised):
        assert name in names
        parameter = parameters[names.index(name)]
        if kind != "KEYWORD_ONLY":
            assert (names.index(name), parameter.kind.name) == (position, kind)
        if default is not None:
            assert repr(parameter.default) == default
    old_names = [name for name, _, _ in promised]
    added = [p for p in parameters if p.name not in old_names]
    assert all(p.default is not p.empty or p.kind is p.VAR_KEYWORD for p in added)


@pytest.mark.parametrize("path, promised", recorded("interface.jsonl"))
def test_public_names_keep_their_place_and_their_arguments(path, promised):
    module_name, name = path.split(":")
    module = importlib.import_module(module_name)
    assert name in module.__all__
    thing = getattr(module, name)
    if "parameters" in promised:
        assert_takes_the_same_calls(thing, promised["parameters"])
    for member, parameters in promised["members"].items():
        assert hasattr(thing, member)
        if parameters is not None:
            assert_takes_the_same_calls(getattr(thing, member), parameters)


@pytest.mark.parametrize("path, promised", recorded("borrowed.jsonl", SINCE_1_2))
def test_what_the_chapters_imported_keeps_its_place(path, promised):
    module_name, name = path.split(":")
    thing = getattr(importlib.import_module(module_name), name)
    if promised is not None:
        assert_takes_the_same_calls(thing, promised)


@pytest.mark.slow
@for_each(SINCE_1_1)
def test_every_module_still_imports_without_a_warning(release):
    names = (release / "modules.txt").read_text().split()
    script = "import matplotlib.pyplot\n"  # an old one has warnings of its own
    script += "import warnings; warnings.simplefilter('error')\n"
    script += "".join(f"import {name}; {name}\n" for name in names)
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.slow
def test_a_seed_keeps_its_blocklengths():
    for case in recorded("blocklengths.jsonl"):
        run = sed.simulate(channel_named(case["channel"]), **case["options"])
        lengths = run.blocklengths.tolist()
        assert lengths[:5] + lengths[-5:] == case["ends"], case
        assert sum(lengths) == case["total"], case


@pytest.mark.parametrize("case", recorded("transcripts.jsonl"))
def test_each_end_of_the_codec_works_with_the_released_other(case):
    code = channel_named(case["channel"]), case["k"], case["eps"]
    outputs = [int(y) if isinstance(y, str) else y for y in case["outputs"]]
    encoder = sed.Encoder(*code, int(case["message"], 16))
    decoder = sed.Decoder(*code)
    for x, y in zip(case["symbols"], outputs):
        assert encoder.symbol() == int(x)
        encoder.feedback(y)
        decoder.receive(y)
    assert encoder.done
    assert decoder.message == int(case["decoded"], 16)
    assert sed.trace(*code, case["seed"]).outputs.tolist() == outputs


def for_each_case(name, releases=SINCE_1_2):
    cases = recorded(name, releases)
    return pytest.mark.parametrize("case", cases, ids=lambda case: case["case"])


def assert_same_numbers(new, old):
    "Only the version may differ, and the identity that it gives a user's rule."
    for name in promised_in(old).keys() - {"version", "rule_id"}:
        same = new[name] == old[name]
        assert same or math.isclose(new[name], old[name], rel_tol=1e-6), name


@cache
def computed(function, case, **more):
    "What today's code gives, once for all the releases."
    code, options = arguments_in(case)
    return function(*code, **options, **more)


@for_each_case("simulations.jsonl")
def test_a_seed_keeps_its_results_with_every_argument(case):
    run = computed(sed.simulate, case["case"], trials=len(case["lengths"]), seed=3)
    assert run.blocklengths.tolist() == case["lengths"]
    assert_same_numbers(run.row(), case["row"])


@for_each_case("conversations.jsonl")
def test_each_end_follows_a_released_conversation(case):
    code, options = arguments_in(case["case"])
    options.pop("true_channel", None)
    encoder = sed.Encoder(*code, case["message"], **options)
    decoder = sed.Decoder(*code, **options)
    feedback = encoder.feedback_llr if case["llrs"] else encoder.feedback
    receive = decoder.receive_llr if case["llrs"] else decoder.receive
    for inputs, heard in case["packets"]:
        assert encoder.symbols().tolist() == inputs
        feedback(heard)
        receive(heard)
    assert encoder.done and decoder.done
    assert decoder.best_guess == case["best_guess"]
    slack = 0 if case["case"] in ADDED_IN_1_2 else 1e-12  # numpy's powers vary
    assert math.isclose(decoder.confidence, case["confidence"], rel_tol=slack)
    assert decoder.gave_up == case["gave_up"]


@pytest.mark.slow
@for_each(SINCE_1_2)
def test_pickles_open_whole_with_every_argument(release):
    for case, old in pickle.loads((release / "stored.pickle").read_bytes()).items():
        assert old["code"] == arguments_in(case)[0]
        result = computed(sed.simulate, case, trials=20)
        assert np.array_equal(old["result"].blocklengths, result.blocklengths)
        assert_same_numbers(result.row(), old["result"].row())
        for row in old.get("table", []):
            assert_same_numbers(result.row(), row)
            assert_same_numbers(old["result"].row(), row)
        if "calibration" in old:
            calibration = computed(sed.calibrate, case, trials=100)
            assert_same_numbers(calibration.row(), old["calibration"].row())
        steps = computed(sed.trace, case, seed=1).table()
        for then, now in zip(old["trace"].table(), steps, strict=True):
            # numpy's logarithms vary, and a scheme without posteriors has no U.
            log_odds = pytest.approx(now["U"], rel=1e-12, nan_ok=True)
            assert then == now | {"U": log_odds}
        assert all(str(thing) and repr(thing) for thing in old.values())


@for_each(SINCE_1_2)
def test_a_checkpoint_with_every_argument_keeps_its_rows(release, tmp_path):
    path = shutil.copy(release / "mixed.partial.csv", tmp_path)
    old = sed.read_table(path)
    assert all(sed.channel_of(row) and sed.messages_of(row) for row in old)
    sed.sweep(sed.BSC(0.11), 2, 1e-2, trials=50, checkpoint=path)
    assert sed.read_table(path)[:-1].select(*old.columns) == old


def marked_copy(path, folder):
    "A checkpoint whose mean blocklengths, 9000 and up, are none that a run gives."
    rows = rows_of(path)
    with open(folder / path.name, "w", newline="") as file:
        writer = csv.DictWriter(file, rows[0], lineterminator="\n")
        writer.writeheader()
        for mark, row in enumerate(rows, 9000):
            writer.writerow(row | {"mean_blocklength": float(mark)})
    return folder / path.name


def is_reusable(options):
    """A user's code needs a version, and must hold no values: 1.3.0 saved none.

    The error at a deadline may be estimated afresh.
    """
    rule = options.get("rule", "first_fit")
    holds_a_rule = isinstance(rule, sed.SED) and rule.rule != "first_fit"
    has_version = hasattr(rule, "version") and not holds_a_rule
    is_known = type(rule) in (str, sed.SED) or has_version
    return is_known and "max_uses" not in options


@pytest.mark.slow
@for_each(SINCE_1_3)
def test_a_checkpoint_of_every_code_is_reused(release, tmp_path):
    path = marked_copy(release / "mixed.partial.csv", tmp_path)
    old = sed.read_table(path)
    cases = [each["case"] for each in recorded("simulations.jsonl", [release])]
    for case, saved in zip(cases, old, strict=True):
        code, options = arguments_in(case)
        if is_reusable(options):
            [row] = sed.sweep(*code, **options, trials=20, checkpoint=path)
            assert row["mean_blocklength"] == saved["mean_blocklength"], case
    assert sed.read_table(path).select(*old.columns) == old


@for_each(SINCE_1_3)
@pytest.mark.parametrize("rule", ["quantiles", "Impatient()"])
def test_a_saved_row_of_a_code_without_a_version_is_run_again(release, rule, tmp_path):
    path = marked_copy(release / "mixed.partial.csv", tmp_path)
    code, options = arguments_in(f"BSC(0.11), 6, 1e-3, rule={rule}")
    with pytest.warns(UserWarning, match="version"):
        [row] = sed.sweep(*code, **options, trials=20, checkpoint=path)
    assert row["mean_blocklength"] < 9000


@for_each(SINCE_1_3)
def test_a_saved_row_that_lacks_its_rules_values_is_kept_but_not_reused(
    release, tmp_path
):
    path = marked_copy(release / "mixed.partial.csv", tmp_path)
    old = sed.read_table(path)
    case = "BAC(0.22, 0.03), 4, 1e-3, rule=VersionedImpatient('greedy')"
    code, options = arguments_in(case)
    [row] = sed.sweep(*code, **options, trials=20, checkpoint=path)
    assert row["mean_blocklength"] < 9000
    assert sed.read_table(path)[: len(old)].select(*old.columns) == old


@for_each(RELEASES)
def test_pickles_open_whole(release):
    old = pickle.loads((release / "objects.pickle").read_bytes())
    channel = sed.BAC(0.22, 0.03)
    assert old["bac"] == channel
    assert old["bac"].input_distribution == channel.input_distribution
    assert sed.bounds(old["bsc"], 3, 0.1) == sed.bounds(sed.BSC(0.11), 3, 0.1)

    result = sed.simulate(channel, 5, 1e-3, trials=50)
    assert np.array_equal(old["result"].blocklengths, result.blocklengths)
    columns = rows_of(release / "runs.csv")[0].keys()
    assert columns <= old["result"].row().keys() <= result.row().keys()

    run = sed.trace(channel, 5, 1e-3)
    assert old["trace"].decoded == run.decoded
    assert old["trace"].log_odds == pytest.approx(run.log_odds)

    assert old["sweep"].complete
    for name in ("table", "sweep"):
        assert [row["k"] for row in old[name]] == [2, 3]
        assert old[name].to_csv().count("\n") == 3
    assert all(thing._repr_html_() and repr(thing) for thing in old.values())


@for_each(SINCE_1_1)
def test_pickles_open_whole_on_every_channel(release):
    for name, old in pickle.loads((release / "channels.pickle").read_bytes()).items():
        channel = channel_named(name)
        assert old["channel"] == channel
        assert str(old["channel"]) == str(channel)
        assert old["channel"].input_distribution == channel.input_distribution

        result = sed.simulate(old["channel"], 5, 1e-3, trials=50)
        assert np.array_equal(old["result"].blocklengths, result.blocklengths)
        assert_same_row(result.row(), old["result"].row())

        calibration = sed.calibrate(channel, 5, 1e-3, trials=500)
        assert_same_row(calibration.row(), old["calibration"].row())
        assert old["calibration"].draw(0) == pytest.approx(calibration.draw(0))

        assert old["trace"].table() == sed.trace(channel, 5, 1e-3).table()
        assert all(thing._repr_html_() and repr(thing) for thing in old.values())


@pytest.mark.slow
@for_each(RELEASES)
def test_saved_results_read_back_and_plot(release):
    for path in [*release.glob("*.csv"), *release.glob("*.json")]:
        table = sed.read_table(path)
        saved = [[n for n in row if " part " not in n] for row in rows_of(path)]
        assert [list(row) for row in table] == saved
        assert sed.plot_rates(table, Figure().subplots()).lines


@for_each(SINCE_1_1)
def test_a_checkpoint_opens_and_keeps_its_rows(release, tmp_path):
    path = shutil.copy(release / "sweep.partial.csv", tmp_path)
    old = sed.read_table(path)
    channels = dict.fromkeys(map(sed.channel_of, old))
    table = sed.sweep(channels, [2, 3, 4], 1e-2, trials=50, checkpoint=path)
    assert sed.read_table(path)[: len(old)].select(*old.columns) == old
    again = sed.Table(row for row in table if row["k"] < 4)
    for new, before in zip(again.select(*old.columns), old, strict=True):
        assert_same_row(new, before)


@for_each(RELEASES)
def test_a_settings_file_means_the_same(release):
    settings, _ = load_settings(release / "settings.ini")
    assert vars(settings) == {
        "bac_p0": 0.05,
        "bac_p1": 0.3,
        "bsc_p": 0.2,
        "eps": 0.01,
        "k": (1, 2, 3, 8),
        "rule": "original",
        "trials": 200,
        "seed": 7,
        "extended_k": (1, 10, 20, 30),
        "map_steps": 3,
    }


def rows_of(path):
    text = path.read_text()
    if path.suffix == ".json":
        return json.loads(text)
    return list(csv.DictReader(text.splitlines()))


def assert_same_meta_converse(found, old):
    before = float(old["meta_converse"])
    if str(old.get("channel")).startswith("BIAWGN"):  # it was integrated numerically
        assert math.isclose(found, before, rel_tol=0.02, abs_tol=2)
    else:
        assert old.get("p0") != old.get("p1"), "on a BSC and a BEC it is exact"
        assert before <= found <= float(old["rcu"])


def assert_same_row(new, old):
    "An estimate may move within its error, and a bound may tighten."
    old = promised_in(old)
    # In a table, mean_feedbacks has its place from the first row that gives it.
    in_order = [name for name in old if name != "mean_feedbacks"]
    assert [name for name in new if name in in_order] == in_order
    for name, value in old.items():
        if name in ("version", "stderr", "rate") or new[name] == value:
            continue
        found = float(new[name])
        if name in ("mean_blocklength", "blocklength") and old.get("stderr"):
            assert abs(found - float(value)) < 4 * float(old["stderr"])
        elif name in ("stop_feedback", "worst_case", "achievability"):
            assert float(old.get("converse", 0)) <= found <= float(value) * (1 + 1e-9)
        elif name == "best_case":
            assert float(value) * (1 - 1e-9) <= found
        elif name == "meta_converse":
            assert_same_meta_converse(found, old)
        else:
            assert math.isclose(found, float(value), rel_tol=1e-9), name


@pytest.mark.slow
@for_each_case("bounds.jsonl", SINCE_1_3)
def test_bounds_keep_their_values_or_tighten(case):
    arguments, options = arguments_in(case["case"])
    for new, old in zip(sed.bounds(*arguments, **options), case["rows"], strict=True):
        assert_same_row(new, old)
        assert new.get("best_case", 0) <= new.get("achievability", math.inf)


@pytest.mark.slow
def test_command_lines_write_the_same_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = set()  # each release repeats the commands of the one before
    for release in RELEASES:
        shutil.copy(release / "settings.ini", tmp_path)
        for command in (release / "commands.txt").read_text().splitlines():
            assert command in done or cli.main(shlex.split(command)) == 0
            done.add(command)
        results = [*release.glob("*.csv"), *release.glob("*.json"), release / "z.txt"]
        for path in set(results) - set(release.glob("*.partial.csv")):
            new_rows = rows_of(tmp_path / path.name)
            for new, old in zip(new_rows, rows_of(path), strict=True):
                assert_same_row(new, old)
