"Every cell of the table of what works with what, against the call that it stands for."

import math
import re
from dataclasses import dataclass
from functools import cache, partial

import pytest

import sed_nbdev
from sed_nbdev import (
    BAC,
    BSC,
    Compound,
    Decoder,
    Encoder,
    Scheme,
    calibrate,
)
from sed_nbdev.analysis import achievability
from sed_nbdev.analysis.comparison import BOUNDS
from sed_nbdev.book import compatibility as table
from sed_nbdev.codes import registry
from sed_nbdev.codes.registry import CODES
from sed_nbdev.core.code import Code
from sed_nbdev.core.python_sampler import PythonSampler
from sed_nbdev.experiments.sweeps import grid, run_grid
from sed_nbdev.proofs import multipliers

COLUMNS = table.CHANNEL_CASES | table.OPTION_CASES
VARIANTS = [variant for kind in CODES for variant in kind.examples(1)]
SIZES = "packet", "schedule", "feedback_cost"


@cache
def code_cells():
    return table.code_cells(COLUMNS)


def without(call, *names):
    return {name: value for name, value in call.items() if name not in names}


def send_by_llrs(**call):
    "Carry a message over a link that flips nothing, and gives the LLRs of BSC(0.11)."
    encoder, decoder = Encoder(message=2, **call), Decoder(**call)
    while not decoder.done:
        llrs = list((1 - 2 * encoder.symbols()) * math.log(0.89 / 0.11))
        decoder.receive_llr(llrs)
        encoder.feedback_llr(llrs)
    assert decoder.message == 2


def run(via="simulate", **call):
    if via == "receive_llr":
        return send_by_llrs(**call)
    result = getattr(sed_nbdev, via)(**call, trials=8, progress=False)
    assert 0 < result.mean_blocklength < math.inf
    return result


def as_made(row, call):
    "The call as a user makes it."
    if row == "unknown_channel" and not isinstance(call["channel"], Compound):
        return call | {"channel": Compound(call["channel"])}
    return call


def remedies(call, reason):
    "The calls that a refusal recommends, read from its words."
    if "use first_fit" in reason or "leave out the rule" in reason:
        yield without(call, "rule")
    if "leave out one of the two" in reason:
        yield without(call, "rule")
        yield without(call, *SIZES)
    if "give only one" in reason:
        yield from (without(call, name) for name in SIZES if name in call)
    if "leave them out, or code for its `worst`" in reason:
        yield without(call, *SIZES)
        yield call | {"channel": call["channel"].worst}
    if "give a fixed packet" in reason:
        yield without(call, *SIZES) | {"packet": 2}
    if most := re.match(r"packet must be at most (\d+)", reason):
        packet = int(most[1])
        if callable(call.get("rule")):  # which must fill the smaller packet
            call = call | {"rule": partial(call["rule"], packet=packet)}
        yield call | {"packet": packet}
    if re.search("simulate (runs|measures|counts|takes)|give the outputs", reason):
        yield without(call, "via")


def check_refusal(row, cell):
    with pytest.raises(ValueError) as refusal:
        run(**as_made(row, cell.call))
    assert str(refusal.value) == cell.reason
    call = cell.call if "that is known" in cell.reason else as_made(row, cell.call)
    nearest = list(remedies(call, cell.reason))
    assert nearest, f"no remedy in: {cell.reason}"
    for each in nearest:
        run(**each)


def check_answer(row, cell):
    result = run(**as_made(row, cell.call))
    if cell.call.get("via") == "receive_llr":
        return
    if cell.call.get("via") == "calibrate":
        assert cell.answer == "measured"
        return
    variant = cell.answer[3:] if cell.answer.startswith("as ") else row
    [kind] = [kind for kind in CODES if variant in kind.examples(1)]
    assert result.code == kind.name
    if cell.answer.startswith("as ") or result.code == "unknown_channel":
        return
    # Where the belief is the true posterior, the simulator need not count errors.
    if not result.counted and not result.max_uses:
        assert cell.answer == "proved" and result.error_probability <= result.eps
    else:
        assert cell.answer == "measured"


@pytest.mark.slow
@pytest.mark.parametrize("row", [*VARIANTS, "calibrate"])
def test_each_cell_of_a_code_is_what_the_call_does(row):
    for cell in code_cells()[row].values():
        check = check_refusal if cell.answer == "no" else check_answer
        check(row, cell)


@pytest.mark.parametrize(
    "row, column, answer",
    [
        ("first_fit", "QSC", "proved"),
        ("first_fit", "LLRs", "proved"),
        ("first_fit", "packet=16", "as long_packets"),
        ("first_fit", "better channel", "measured"),
        ("greedy", "packet=4", "no"),
        ("schedule", "BEC", "proved"),
        ("schedule", "BAC", "measured"),
        ("schedule", "LLRs", "measured"),
        ("unknown_channel", "BIAWGN", "proved"),
        ("unknown_channel", "better channel", "proved"),
        ("unknown_channel", "deadline", "measured"),
        ("unknown_channel", "LLRs", "no"),
        ("OwnScheme", "LLRs", "measured"),
        ("calibrate", "deadline", "no"),
    ],
)
def test_cells_that_the_chapters_state(row, column, answer):
    assert table.code_cells({column: COLUMNS[column]})[row][column].answer == answer


def test_the_proof_for_a_range_ends_at_its_edge():
    worse = table.code_cells({"worse": {"true_channel": BSC(0.2)}})
    assert worse["unknown_channel"]["worse"].answer == "measured"


# From the hypotheses of the theorems, in the order of the table's columns:
# BSC, BAC, Z, BEC, DMC, BIAWGN, QSC, Compound; a prior, packets, a deadline.
# y is yes, q is for a receiver that quantizes, and a is an approximation.
HYPOTHESES = {
    "converse": "yyyyyyy- yy-",
    "best_case": "yy--y--- yy-",
    "achievability": "yy--yq-- y--",
    "worst_case": "yy--yq-- y--",
    "first_passage": "y------- ---",
    "submartingale": "yy--yq-- y--",
    "many_inputs": "------y- yy-",
    "two_stage": "y------- ---",
    "ejs": "y------- ---",
    "stop_feedback": "yyyyyyy- -y-",
    "normal": "aaaaaaa- -a-",
    "meta_converse": "yyyy-y-- -y-",
    "rcu": "yyyy-a-- -y-",
}


def by_its_function(function, call):
    "Compute a bound by its public function, and not through `bounds`."
    takes_packet = function in ("many_inputs_bound", "stop_feedback_bound")
    options = {"packet": call.get("packet", 1)} if takes_packet else {}
    arguments = call["channel"], call["k"], call["eps"]
    assert 0 < getattr(sed_nbdev, function)(*arguments, **options) < math.inf


def check_remedies_of_a_bound(call, reason):
    _, remedy = reason.split("; ")
    remedy, _, quantized = remedy.partition(", and submartingale_bound covers ")
    functions = re.findall(r"\w+_(?:bound|approximation)\b", remedy)
    assert functions or "simulate" in remedy
    if "error_bounds" in remedy and call["channel"].form.inputs == 2:
        assert sed_nbdev.error_bounds(call["channel"], call["k"], call["max_uses"])
    for function in functions:
        by_its_function(function, call)
    if quantized:
        receiver = call["channel"].quantized(8)
        by_its_function("submartingale_bound", call | {"channel": receiver})
    if "simulate" in remedy:
        run(**without(call, "names"))


@pytest.fixture
def few_codes(monkeypatch):
    "A short search for Proposition 8. The table's own notebook runs the whole one."
    monkeypatch.setattr(multipliers, "MOST_MULTIPLIERS", 3)
    monkeypatch.setattr(multipliers, "LONGEST_SERVED", 0)
    search = cache(multipliers.achievability_witnesses.__wrapped__)  # for no other test
    monkeypatch.setattr(achievability, "achievability_witnesses", search)


@pytest.mark.slow
@pytest.mark.parametrize("name", BOUNDS)
def test_each_cell_of_a_bound_is_what_its_function_does(name, few_codes):
    cells = table.bound_row(name).values()
    function = BOUNDS[name].function.__name__
    if name in HYPOTHESES:
        letters = "".join("-" if cell.reason else cell.answer[0] for cell in cells)
        assert letters == HYPOTHESES[name].replace(" ", "")
    for call, answer, reason in cells:
        if answer == "no":
            with pytest.raises(ValueError, match=re.escape(reason)):
                sed_nbdev.bounds(**call)
            check_remedies_of_a_bound(call, reason)
        elif answer == "quantized":
            with pytest.raises(ValueError, match="finite C2"):
                by_its_function(function, call)
            by_its_function(function, call | {"channel": call["channel"].quantized(8)})
        else:
            by_its_function(function, call)


def test_the_cells_of_the_bounds_at_a_deadline():
    "In the order BSC, BAC, Z, BEC, DMC, BIAWGN, QSC, Compound, and a prior."
    found = {
        name: "".join("-" if cell.reason else cell.answer[0] for cell in row.values())
        for name, row in table.error_bound_cells().items()
    }
    assert found == {
        "normal": "aaaa-a---",
        "rcu": "yyyy-a---",
        "meta_converse": "yyyy-y---",
        "feedback_converse": "yyyy-y---",
    }


class Guess(Scheme):
    def inputs(self, message):
        return [message % 2]

    def observe(self, outputs):
        self.best_guess = int(outputs[0] > 0)

    def decision(self):
        return self.best_guess


@dataclass(frozen=True)
class Minimal(Code):
    name = "minimal"
    rules = ("guess",)
    rule: str

    def most_bits(self, channel):
        return 8, ""

    def scheme(self):
        return Guess()

    def sampler(self, task, trials):
        return PythonSampler(task, trials, 100, self)


def test_a_new_code_gets_a_row_from_the_defaults(monkeypatch):
    monkeypatch.setattr(registry, "RULE_NAMES", [*registry.RULE_NAMES, "guess"])
    CODES.append(Minimal)
    try:
        row = table.code_cells(table.OPTION_CASES)["guess"]
    finally:
        CODES.remove(Minimal)
    offered = {column for column, cell in row.items() if cell.answer == "measured"}
    assert offered == {"prior", "deadline", "better channel"}
    assert "observe_llrs" in row["LLRs"].reason


def test_a_new_bound_gets_a_row(monkeypatch):
    monkeypatch.setitem(BOUNDS, "new", BOUNDS["ejs"])
    monkeypatch.setattr(table, "BOUNDS", {"new": BOUNDS["new"]})  # the rest are slow
    assert table.bound_cells()["new"]["BSC"].answer == "yes"


def test_each_refusal_points_to_its_own_note():
    cells = {name: table.bound_row(name) for name in ("ejs", "two_stage")}
    lines = table.with_notes(cells).splitlines()
    for line in lines[2:4]:
        answers = dict(zip(lines[0].split(" | "), line.split(" | ")))
        assert (answers["BSC"], answers["BAC"], answers["BEC"]) == ("yes", "no¹", "no²")
    assert re.match(r"1\. .* only the BSC", lines[5])
    assert re.match(r"2\. .* finite C2", lines[6])


@pytest.mark.parametrize(
    "option, cause",
    [
        ({"max_uses": 30}, "no max_uses"),
        ({"true_channel": BSC(0.2)}, "no true_channel"),
        ({"schedule": [8, 4]}, "fixed packets"),
        ({"feedback_cost": 2}, "fixed packets"),
    ],
)
def test_calibrate_refuses_the_other_keywords_of_simulate(option, cause):
    with pytest.raises(ValueError, match=f"{cause}.*; simulate"):
        calibrate(BSC(0.11), 2, 0.01, **option)
    fixed = {"k": 2, "eps": 0.01, "stop": "calibrated"} | option
    with pytest.raises(ValueError, match=cause):  # the way of the command line
        run_grid(grid({"channel": BSC(0.11)}, **fixed), None, None)


def test_only_a_gaussian_channel_is_quantized():
    with pytest.raises(ValueError, match="only a BIAWGN"):
        BAC(0.03, 0.22).quantized(8)
