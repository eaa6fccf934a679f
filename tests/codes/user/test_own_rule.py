"A partition rule that is a plain Python function."

import math
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest

from sed_nbdev import BAC, BEC, BIAWGN, BSC, Messages, calibrate, simulate, trace
from sed_nbdev.codes.settings import batches_of, settings_for
from sed_nbdev.coding.full_vector import sed_partition
from sed_nbdev.experiments import workers

CH = BAC(0.03, 0.22)


def first_fit(rho, channel):
    symbols = sed_partition(rho.tolist(), channel.form.pi1)
    return np.array(symbols) ^ channel.form.swap_inputs


def median(rho, channel, shift=0.0):
    return np.cumsum(rho) - rho / 2 > 0.5 + shift


@pytest.mark.parametrize("k", [4, Messages(prior=[5, 1, 0, 2, 2, 9])], ids=str)
@pytest.mark.parametrize(
    "channel", [CH, BAC(0.22, 0.03), BSC(0.11), BEC(0.3), BIAWGN(snr_db=0)], ids=str
)
def test_first_fit_as_a_function_is_the_built_in(channel, k):
    ours = simulate(channel, k, 0.01, trials=150)
    yours = simulate(channel, k, 0.01, first_fit, trials=150)
    assert np.array_equal(yours.blocklengths, ours.blocklengths)
    assert yours.errors == ours.errors
    for name in ("mean_blocklength", "stderr", "error_probability"):
        assert getattr(yours, name) == pytest.approx(getattr(ours, name), rel=1e-6)


def test_it_matches_at_a_deadline_in_a_calibration_and_in_a_trace():
    ours, yours = (
        simulate(CH, 5, 1e-3, rule, 200, max_uses=4)
        for rule in ("first_fit", first_fit)
    )
    assert yours.errors == ours.errors
    assert yours.error_probability == pytest.approx(ours.error_probability)
    ours, yours = (
        calibrate(CH, 3, 0.01, rule, 200) for rule in ("first_fit", first_fit)
    )
    assert yours.thresholds == ours.thresholds
    assert yours.mean_blocklength == pytest.approx(ours.mean_blocklength)
    ours, yours = (
        trace(BSC(0.11), 1, 1e-6, 3, rule=r) for r in ("first_fit", first_fit)
    )
    assert yours.log_odds == pytest.approx(ours.log_odds)


def test_a_rule_that_depends_on_the_order_against_real_messages():
    "The simulator follows a posterior, and this loop a message."
    channel = BAC(0.22, 0.03)
    matrix = channel.transition_matrix
    rng = np.random.default_rng(0)
    lengths = []
    errors = 0
    for message in rng.integers(8, size=3000):
        rho = np.full(8, 1 / 8)
        lengths.append(0)
        while rho.max() < 0.9:
            symbols = median(rho, channel).astype(int)
            rho *= matrix[symbols, channel.transmit(symbols[message], rng)]
            rho /= rho.sum()
            lengths[-1] += 1
        errors += rho.argmax() != message
    run = simulate(channel, 3, 0.1, median, trials=3000)
    noise = math.hypot(np.std(lengths) / math.sqrt(3000), run.stderr)
    assert abs(run.mean_blocklength - np.mean(lengths)) < 4 * noise
    assert run.stderr < np.std(lengths) / math.sqrt(3000) / 2
    expected = 3000 * run.error_probability
    assert abs(errors - expected) < 4 * math.sqrt(expected)
    assert abs(run.errors - expected) < 4 * math.sqrt(expected)


def test_the_stated_number_of_messages():
    assert simulate(CH, 17, 1e-3, median, trials=2).row()["rule"] == "median"
    with pytest.raises(ValueError, match="at most 17 on the full vector"):
        simulate(CH, 18, 1e-3, median)


@pytest.mark.parametrize(
    "answer, cause",
    [
        (None, "not None"),
        (1, "not 1"),
        ([0, 1], r"shape \(2,\)"),
        ([[0, 1], [1]], r"not \[\[0, 1\], \[1\]\]"),
        ("0101", "not '0101'"),
        ([0, 1, -1, 0], "gave -1 to message 2"),
        ([0, 0.5, 1, 0], "gave 0.5 to message 1"),
        ([0, 1, 1, math.nan], "gave nan to message 3"),
        ([1, 1, 1, 1], "never ends a transmission"),
        ([0, 0, 1, 1], "never ends a transmission"),
    ],
)
def test_a_wrong_answer_is_named(answer, cause):
    def faulty(rho, channel):
        return answer

    for run in (simulate, calibrate, trace):
        with pytest.raises((TypeError, ValueError), match=f"the rule faulty .*{cause}"):
            run(CH, 2, 1e-3, rule=faulty)


def test_a_rules_own_error_comes_through():
    def late(rho, channel):
        if threading.current_thread() is not threading.main_thread():
            return rho.no_such_method()
        return median(rho, channel)

    with pytest.raises(AttributeError, match="no_such_method"):
        simulate(CH, 2, 1e-3, late)
    with pytest.raises(ValueError, match="read-only"):
        simulate(CH, 2, 1e-3, lambda rho, channel: rho.sort())


def test_a_rule_that_reads_a_file_is_told_apart_by_what_it_does(tmp_path):
    path = tmp_path / "order.txt"

    def rule(rho, channel):
        return median(rho, channel) ^ (path.read_text() == "swap")

    ids = []
    for order in ("keep", "swap", "keep"):
        path.write_text(order)
        ids.append(simulate(CH, 6, 0.01, rule, trials=1).rule_id)
    assert ids[0] == ids[2] != ids[1]


def test_a_slow_rule_that_ends_is_let_end():
    def linear_search(rho, channel):
        return np.arange(len(rho)) == np.flatnonzero(rho)[0]

    for max_uses in (None, 2000):
        run = trace(
            BSC(0), 10, 1e-3, message=1023, rule=linear_search, max_uses=max_uses
        )
        assert (len(run.symbols), run.decoded) == (1023, 1023)
    run = simulate(BSC(0), 10, 1e-3, linear_search, trials=5)
    assert run.errors == 0 and run.decided == 1


def sleepy(rho, channel):
    time.sleep(0.002)
    return median(rho, channel)


def test_the_limit_on_work_counts_the_rules_own_time():
    settings_for(
        CH, 8, 1e-3, median, trials=10**7
    )  # by the count of updates, it would do
    with pytest.raises(ValueError, match="too much work"):
        simulate(CH, 8, 1e-3, sleepy, trials=10**7)


@pytest.mark.slow
def test_the_bar_moves_within_a_batch(monkeypatch):
    shares = []

    @contextmanager
    def bar(label, total, wanted):
        yield lambda amount: shares.append(amount / total)

    monkeypatch.setattr(workers, "progress_bar", bar)
    assert len(list(batches_of(settings_for(CH, 8, 1e-3, sleepy, trials=30)))) == 1
    simulate(CH, 8, 1e-3, sleepy, trials=30)
    assert np.count_nonzero(shares) > 1 and sum(shares) == pytest.approx(1)
