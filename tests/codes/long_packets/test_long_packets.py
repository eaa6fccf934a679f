"Packets of any size: the belief, the two ends of a link, and the simulator."

import hashlib
import itertools
import json
import math
import os
import random
import subprocess
import sys
import threading
import tracemalloc

import numpy as np
import pytest
from scipy.stats import binomtest

from sed_nbdev import (
    BAC,
    BEC,
    BIAWGN,
    BSC,
    DMC,
    QSC,
    SED,
    Decoder,
    Encoder,
    Messages,
    simulate,
    sweep,
    trace,
)
from sed_nbdev.codes.long_packets import belief as block_belief
from sed_nbdev.codes.long_packets import history
from sed_nbdev.core.scheme import ImpossibleOutputs

PAPER_BSC, PAPER_BAC, GAUSSIAN = BSC(0.11), BAC(0.03, 0.22), BIAWGN(snr_db=0)
ERASING = DMC([[0.1, 0, 0.2, 0.7], [0.7, 0, 0.2, 0.1]])  # output 1 never occurs
EXACT = [PAPER_BSC, BSC(0.8), BEC(0.4), BAC(0, 0.3), BAC(0.3, 0), ERASING]
ROUNDED = [PAPER_BAC, BAC(0.22, 0.03), GAUSSIAN, GAUSSIAN.quantized(8)]
SIZES = [{"feedback_cost": 2}, {"schedule": [9, 1, 4]}, {"packet": 13}]
PRIOR = Messages(prior=[0, 3000, *[1] * 2500, 0, *range(2, 40), *[7] * 300])


def exchange(channel, k, eps, message, rng, **options):
    "Send a real message. Return the decoder and the packets that were sent."
    encoder = Encoder(channel, k, eps, message, **options)
    decoder = Decoder(channel, k, eps, **options)
    packets = []
    while not decoder.done:
        packets.append(encoder.symbols().tolist())
        assert decoder.expected_outputs == len(packets[-1])
        assert len(packets) < 1000, "it never ends"
        outputs = channel.transmit(packets[-1], rng)
        decoder.receive(outputs)
        encoder.feedback(outputs)
    assert encoder.done and encoder.uses == decoder.uses
    return decoder, packets


def against_bayes(channel, messages, message, **options):
    "After each packet: both ends, and Bayes' rule on the full vector."
    rng = np.random.default_rng(1)
    encoder = Encoder(channel, messages, 1e-4, message, **options)
    decoder = Decoder(channel, messages, 1e-4, **options)
    rho = messages.probabilities.copy()
    while not decoder.done:
        words = decoder.partition.reshape(messages.count, -1)
        assert (words[message] == encoder.symbols()).all()
        outputs = channel.transmit(words[message], rng)
        if isinstance(channel, BIAWGN):
            rho *= np.exp((1 - 2 * words) @ outputs / channel.sigma**2)
        else:
            rho *= channel.transition_matrix[words, outputs].prod(axis=1)
        rho /= rho.sum()
        decoder.receive(outputs)
        encoder.feedback(outputs)
        yield encoder, decoder, rho


@pytest.mark.slow
@pytest.mark.parametrize("messages", [Messages(4500), PRIOR], ids=["uniform", "prior"])
@pytest.mark.parametrize(
    "channel, options", list(zip(EXACT, itertools.cycle(SIZES))), ids=str
)
def test_the_posterior_is_bayes_rule_on_the_full_vector(channel, messages, options):
    for encoder, decoder, rho in against_bayes(channel, messages, 1234, **options):
        allowed = np.maximum(1e-10 * rho, 1e-17)  # approx is slow on a long vector
        assert (abs(decoder.posteriors - rho) <= allowed).all()
        assert decoder.confidence == pytest.approx(rho.max(), rel=1e-10)
        assert rho[encoder.best_guess] == pytest.approx(rho.max(), rel=1e-10)
        rest = np.delete(rho, 1234).sum()
        if rest > 1e-9:
            assert encoder.log_odds == pytest.approx(math.log2(rho[1234] / rest))
        assert decoder.done == (rho.max() >= 1 - 1e-4)


def test_a_deadline_inside_a_packet_leaves_bayes_rule():
    options = {"schedule": [4, 30], "max_uses": 11}
    *_, (_, decoder, rho) = against_bayes(PAPER_BSC, Messages(3000), 77, **options)
    assert decoder.gave_up and decoder.uses == 11
    assert decoder.posteriors == pytest.approx(rho, rel=1e-10)


@pytest.mark.parametrize("channel", ROUNDED, ids=str)
def test_rounded_llrs_are_within_an_eighth_of_a_bit_for_each_use(channel):
    for _, decoder, rho in against_bayes(channel, Messages(200), 7, feedback_cost=2):
        alive = rho > 1e-12
        errors = np.log2(decoder.posteriors[alive] / rho[alive])
        assert np.ptp(errors) <= decoder.uses / 8


def test_what_is_dropped_counts_against_eps(monkeypatch):
    monkeypatch.setattr(block_belief, "cut_depth", lambda eps, drop: 24)
    *_, (_, decoder, rho) = against_bayes(PAPER_BSC, Messages(300), 7, packet=13)
    past = decoder.scheme._belief.history
    assert 0 < rho[decoder.posteriors == 0].sum() <= past.dropped < 1e-4
    past.dropped = 2e-4
    decoder.scheme._belief.settle()
    assert decoder.scheme.decision() is None


def test_many_small_llrs_are_not_rounded_away():
    "Or a wrong message, once it led, could never be refuted."
    common = np.linspace(1, 2, 200) / 300
    channel = DMC([[*common * (1 - 1e-9), 1e-9], [*common * 0.999, 0.001]])
    decoder = Decoder(channel, Messages(prior=[9, 1]), 1e-3, schedule=[100])
    decoder.receive(list(range(100)))
    assert decoder.posteriors[1] == pytest.approx(1 / (1 + 9 * 0.999**100), rel=1e-3)


def test_a_vast_posterior_is_exact_too():
    "The first packet is uncoded, so its posterior is that of the error pattern."
    run = trace(PAPER_BSC, 2000, 1e-3, schedule=[1500], max_uses=1500)
    flips = np.count_nonzero(run.symbols != run.outputs)
    expected = flips * math.log2(0.11) + (1500 - flips) * math.log2(0.89) - 500
    assert run.log_odds[0] == -2000
    assert run.log_odds[-1] == pytest.approx(expected, abs=1e-10)


def test_a_posterior_that_ties_with_the_threshold_stops():
    assert trace(BSC(0.1), 1, 0.1, schedule=[1]).symbols.size == 1


def test_a_prior_may_leave_nothing_to_send():
    decoder = Decoder(PAPER_BSC, Messages(prior=[1, 1e6]), 1e-3, feedback_cost=1)
    assert (decoder.done, decoder.message, decoder.expected_outputs) == (True, 1, 0)
    run = simulate(PAPER_BSC, Messages(prior=[1, 9]), 0.2, schedule=[3], trials=400)
    assert run.mean_blocklength == 0 and binomtest(run.errors, 400, 0.1).pvalue > 1e-3


def test_the_last_size_of_a_schedule_repeats():
    rng = np.random.default_rng(0)
    _, packets = exchange(PAPER_BSC, 40, 1e-3, 5, rng, schedule=[40, 8, 4])
    assert list(map(len, packets)) == [40, 8] + [4] * (len(packets) - 2)
    assert len(packets) > 3


@pytest.mark.parametrize("channel", [*EXACT, *ROUNDED, BSC(0), BSC(0.3)], ids=str)
def test_real_messages_arrive(channel):
    rng = np.random.default_rng(0)
    for k, options in zip((100, 54, 70), SIZES):
        for message in (0, 2**k // 3, 2**k - 1):
            decoder, _ = exchange(channel, k, 1e-9, message, rng, **options)
            assert decoder.message == message


def test_the_last_of_a_count_that_is_rounded_up_arrives():
    messages, rng = Messages(3**200), np.random.default_rng(0)
    decoder, _ = exchange(PAPER_BSC, messages, 1e-9, 3**200 - 1, rng, feedback_cost=5)
    assert decoder.message == 3**200 - 1


def test_the_way_back_can_make_the_groups_again(monkeypatch):
    monkeypatch.setattr(history, "MOST_KEPT", 100)
    rng = np.random.default_rng(0)
    decoder, _ = exchange(PAPER_BSC, 150, 1e-9, 3**90, rng, packet=13)
    assert decoder.scheme._belief.history.received[-1].counted is None
    assert decoder.message == 3**90


@pytest.mark.slow
@pytest.mark.parametrize("channel", [PAPER_BSC, GAUSSIAN], ids=str)
def test_the_largest_message_arrives_in_little_memory(channel):
    rng, message = np.random.default_rng(0), random.Random(0).getrandbits(4096)
    exchange(channel, 30, 1e-9, 1, rng, feedback_cost=2)  # this compiles
    tracemalloc.start()
    decoder, packets = exchange(channel, 4096, 1e-9, message, rng, feedback_cost=2)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert decoder.message == message and len(packets) < 30 and peak < 50e6


def noisy(channel, inputs, noise):
    "Outputs from Python's own generator, whose stream is fixed."
    if isinstance(channel, BIAWGN):
        return [1 - 2 * x + round(6 * noise.random() - 3) * 0.47 for x in inputs]
    edges = channel.transition_matrix.cumsum(axis=1)
    return [int(edges[x].searchsorted(noise.random())) for x in inputs]


PINNED = [
    (PAPER_BSC, 1000, {"feedback_cost": 2}, (1999, 11, "6c89492549a4")),
    (PAPER_BSC, 20, {"feedback_cost": 0}, (51, 41, "66751300f59c")),
    (PAPER_BSC, 100, {"packet": 13}, (247, 19, "c46f811c7353")),
    (PAPER_BSC, PRIOR, {"feedback_cost": 0.5}, (40, 9, "7aaa77a63f93")),
    (BEC(0.4), 200, {"feedback_cost": 30}, (359, 4, "401cca0d3dc4")),
    (BAC(0.3, 0), 64, {"schedule": [70, 20, 5]}, (135, 11, "32d14cfacf66")),
    (PAPER_BAC, 100, {"feedback_cost": 10}, (200, 5, "9edba6ee351e")),
    (GAUSSIAN, 48, {"feedback_cost": 2}, (100, 7, "d2066dfa9af7")),
    (BIAWGN(snr_db=-8), 16, {"feedback_cost": 5}, (144, 6, "5341d462590f")),
]


@pytest.mark.parametrize("channel, k, options, expected", PINNED)
def test_a_transcript_never_changes(channel, k, options, expected):
    noise = random.Random(1)
    message = 2000 if k is PRIOR else 2**k // 7
    encoder = Encoder(channel, k, 1e-6, message, **options)
    packets = []
    while not encoder.done:
        packets.append(encoder.symbols().tolist())
        encoder.feedback(noisy(channel, packets[-1], noise))
    digest = hashlib.sha256(json.dumps(packets).encode()).hexdigest()[:12]
    assert (encoder.uses, len(packets), digest) == expected


RECEIVER = """
import sys
from sed_nbdev import *
decoder = Decoder(eval(sys.argv[1]), 64, 1e-6, feedback_cost=3)
while not decoder.done:
    outputs = [eval(input()) for _ in range(decoder.expected_outputs)]
    decoder.receive(outputs)
    print(outputs, flush=True)
print(decoder.message, flush=True)
"""


@pytest.mark.slow
@pytest.mark.parametrize("channel", [PAPER_BSC, PAPER_BAC, GAUSSIAN], ids=str)
def test_the_two_ends_agree_in_separate_processes(channel):
    "Nothing marks the end of a packet, and the receiver runs no compiled code."
    rng, message = np.random.default_rng(0), 3**40
    encoder = Encoder(channel, 64, 1e-6, message, feedback_cost=3)
    with subprocess.Popen(
        [sys.executable, "-c", RECEIVER, repr(channel)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
    ) as receiver:
        watchdog = threading.Timer(60, receiver.kill)  # if each waits for the other
        watchdog.start()
        try:
            while not encoder.done:
                outputs = channel.transmit(encoder.symbols(), rng).tolist()
                print(*outputs, sep="\n", file=receiver.stdin, flush=True)
                encoder.feedback(json.loads(receiver.stdout.readline()))
            assert int(receiver.stdout.readline()) == message
        finally:
            watchdog.cancel()


@pytest.mark.parametrize("channel", [BEC(0.4), BAC(0.22, 0.03), GAUSSIAN], ids=str)
def test_llrs_do_what_their_outputs_do(channel):
    run = trace(channel, 40, 1e-6, feedback_cost=2)
    if isinstance(channel, BIAWGN):
        llrs = 2 * run.outputs / channel.sigma**2
    else:
        with np.errstate(divide="ignore"):
            llrs = -np.diff(np.log(channel.transition_matrix), axis=0)[0, run.outputs]
    decoder = Decoder(channel, 40, 1e-6, feedback_cost=2)
    while not decoder.done:
        decoder.receive_llr(llrs[decoder.uses :][: decoder.expected_outputs])
    assert (decoder.uses, decoder.message) == (len(llrs), run.message)


def test_a_refused_packet_loses_nothing():
    decoder = Decoder(BEC(0.4), 1, 1e-3, schedule=[3])
    assert decoder.partition.tolist() == [[1, 1, 1], [0, 0, 0]]
    with pytest.raises(ValueError, match="received symbol"):
        decoder.receive([0, 7, 0])
    with pytest.raises(ValueError, match="nan"):
        decoder.receive_llr([0, math.nan, 0])
    with pytest.raises(ImpossibleOutputs):
        decoder.receive_llr([math.inf, -math.inf, 0])
    assert decoder.uses == 0 and decoder.posteriors.tolist() == [0.5, 0.5]


def test_the_encoder_warns_of_a_lost_message():
    encoder = Encoder(BSC(0.01), 200, 1e-3, 5, feedback_cost=2)
    with pytest.warns(UserWarning, match="the message is lost"):
        encoder.feedback(1 - encoder.symbols())
    assert encoder.lost and encoder.log_odds == -math.inf


def test_the_command_line_takes_the_sizes(run):
    for option in ("--feedback-cost 2", "--schedule 30,8,4", "--packet 20"):
        status, out, _ = run(f"simulate --bec 0.3 --k 30 --trials 20 {option}")
        assert status == 0 and "mean_feedbacks" in out


def test_another_channel_may_rule_out_every_message():
    run = simulate(BSC(0), 8, 1e-3, packet=40, true_channel=BSC(0.3), trials=20)
    assert run.errors == 20 and run.mean_blocklength == 40


@pytest.mark.parametrize(
    "channel, k, options, reason",
    [
        (QSC(4, 0.1), 8, {"feedback_cost": 1}, "feedback_cost needs .* two inputs"),
        (QSC(4, 0.1), 8, {"schedule": [2]}, "schedule needs .* two inputs"),
        (PAPER_BSC, 8, {"schedule": [2], "rule": "greedy"}, "cannot go with .* greedy"),
        (PAPER_BSC, 8, {"feedback_cost": 0, "rule": SED("original")}, "cannot go with"),
        (PAPER_BSC, 8, {"schedule": [2], "feedback_cost": 1}, "only one"),
        (PAPER_BSC, 8, {"schedule": [4, 20_001]}, "schedule .* 20,?000"),
        (PAPER_BSC, 8, {"packet": 20_001}, "packet .* 20,?000"),
        (PAPER_BSC, 4097, {"packet": 13}, "4,?096"),
        (BSC(0.49), 4096, {"feedback_cost": 1}, "too much work"),
        (BIAWGN(snr_db=-25), 4096, {"feedback_cost": 1}, "too much work"),
    ],
)
def test_what_it_cannot_do_is_refused_at_once(channel, k, options, reason):
    for make in (simulate, Decoder, trace):
        with pytest.raises(ValueError, match=reason):
            make(channel, k, 1e-3, **options)


@pytest.mark.slow
@pytest.mark.parametrize("max_uses", [None, 27])
@pytest.mark.parametrize("channel", [PAPER_BSC, PAPER_BAC, GAUSSIAN], ids=str)
def test_errors_counted_through_the_codec_match_the_belief(channel, max_uses):
    rng, trials = np.random.default_rng(0), 1000
    options = {"feedback_cost": 4, "max_uses": max_uses}
    errors, believed, lengths = 0, 0.0, []
    for message in rng.integers(2**14, size=trials).tolist():
        decoder, _ = exchange(channel, 14, 0.2, message, rng, **options)
        errors += decoder.best_guess != message
        believed += (1 - decoder.confidence) / trials
        lengths.append(decoder.uses)
    assert binomtest(errors, trials, believed).pvalue > 1e-3
    assert max_uses or errors < 0.2 * trials

    run = simulate(channel, 14, 0.2, trials=trials, **options)
    spread = math.hypot(run.stderr, np.std(lengths) / math.sqrt(trials))
    assert abs(run.mean_blocklength - np.mean(lengths)) < 4 * spread
    assert abs(run.errors - errors) < 4 * math.sqrt(2 * errors)
    is_counted = run.error_probability == run.errors / trials
    assert is_counted == (channel != PAPER_BSC)


@pytest.mark.slow
@pytest.mark.parametrize("channel", [BAC(0.3, 0), BAC(0.22, 0.03), GAUSSIAN], ids=str)
def test_the_control_variate_has_no_bias(channel):
    run = simulate(channel, 30, 1e-3, feedback_cost=1, trials=1000)
    plain = run.blocklengths.std() / math.sqrt(run.trials)
    assert run.stderr < plain / 2
    assert abs(run.mean_blocklength - run.blocklengths.mean()) < 4 * plain


@pytest.mark.slow
@pytest.mark.parametrize(
    "channel, k, eps, cost, most",
    [
        (PAPER_BSC, 20, 1e-3, 2, 61.5),
        (PAPER_BSC, 100, 1e-3, 2, 229.1),
        (PAPER_BSC, 1000, 1e-3, 2, 2043),
        (PAPER_BSC, 1000, 1e-3, 10, 2131),
        (PAPER_BAC, 100, 1e-3, 2, 230.4),
        (GAUSSIAN, 48, 5.7e-6, 2, 128.2),
    ],
    ids=str,
)
def test_chosen_sizes_keep_the_total_cost_low(channel, k, eps, cost, most):
    [row] = sweep(channel, [k], eps, feedback_cost=cost, trials=300)
    assert row["mean_blocklength"] + cost * row["mean_feedbacks"] < most


@pytest.mark.slow
def test_the_readmes_count_of_round_trips():
    "About 14 on average at 99% of capacity, and about 30 for one message in 100."
    run = simulate(PAPER_BSC, 1000, 1e-3, feedback_cost=2, trials=1500)
    assert run.rate > 0.99 * PAPER_BSC.capacity
    stderr = run.feedbacks.std() / math.sqrt(run.trials)
    assert 13.5 - 3 * stderr < run.mean_feedbacks < 14.5 + 3 * stderr
    noise = 3 * math.sqrt(0.01 / run.trials)
    assert np.mean(run.feedbacks > 32) - noise < 0.01
    assert np.mean(run.feedbacks >= 28) + noise > 0.01


@pytest.mark.parametrize("p", [0.477, 0.48])
def test_llrs_that_the_rounding_spoils_draw_a_warning(p):
    llrs = [math.log((1 - p) / p), math.log(p / (1 - p))] * 100
    decoder = Decoder(BIAWGN(snr_db=0), 1, 1e-3, schedule=[200])
    with pytest.warns(UserWarning, match="too small for BIAWGN") as caught:
        decoder.receive_llr(llrs)
        decoder.receive_llr(llrs)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("snr_db", [-25, -13, -7, 0, 10])
@pytest.mark.parametrize("fades", [False, True])
def test_the_llrs_of_the_named_channel_draw_none(snr_db, fades):
    channel, rng = BIAWGN(snr_db=snr_db), np.random.default_rng(0)
    decoder = Decoder(channel, 8, 1e-3, schedule=[1, 1, 2, 300])
    while not decoder.done:
        size = decoder.expected_outputs
        gain = rng.rayleigh(math.sqrt(0.5), size) if fades else 1
        y = gain + channel.sigma * rng.normal(size=size)
        decoder.receive_llr(2 * gain * y / channel.sigma**2)
