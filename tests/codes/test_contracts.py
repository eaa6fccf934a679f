"""What every code in the registry must do. A new code needs a line in `CASES`.

A comparison allows four standard errors, which chance exceeds once in 16,000 times.
"""

import math
from functools import cache
from unittest.mock import patch

import numpy as np
import pytest

from sed_nbdev import BAC, BSC, SED, Compound, Decoder, Encoder, simulate
from sed_nbdev.codes.registry import CODES
from sed_nbdev.codes.settings import settings_for
from sed_nbdev.experiments.estimates import Estimates


def by_turns(rho, channel):
    "A user's rule: from the most likely message down, the inputs alternate."
    return np.argsort(np.argsort(-rho, kind="stable")) % 2


class Hasty(SED):
    "A user's scheme, which stops earlier than eps allows."

    def decision(self):
        return self.best_guess if self.confidence > 0.75 else None


CASES = {  # the keywords that choose each code; `channel` wraps the assumed channel
    "first_fit": {},
    "greedy": {"rule": "greedy"},
    "original": {"rule": "original"},
    "tilted": {"rule": "tilted", "max_uses": 40},
    "words": {"packet": 3},
    "long_packets": {"packet": 13},
    "schedule": {"schedule": [6, 2]},
    "feedback_cost": {"feedback_cost": 2},
    "unknown_channel": {"channel": Compound},
    "own_rule": {"rule": by_turns},
    "own_scheme": {"rule": Hasty()},
}
# Errors are frequent in these, so that few trials can count them.
TASKS = {
    "symmetric": dict(channel=BSC(0.11), k=5, eps=0.3),
    "asymmetric": dict(channel=BAC(0.22, 0.03), k=5, eps=0.3),
    "deadline": dict(channel=BSC(0.2), k=5, eps=0.3, max_uses=14),
    "mismatch": dict(channel=BSC(0.11), k=5, eps=0.3, true_channel=BSC(0.02)),
}
TRIALS = 1000
MESSAGES = 250  # through the codec, which is slower
ADD = Estimates.add  # which takes in each batch of a simulation

every_case = pytest.mark.parametrize("case", CASES)
every_task = pytest.mark.parametrize("task", TASKS)


def call_for(case, task):
    "The arguments of `simulate` that run a case on a task."
    call = CASES[case] | task | {"channel": task["channel"]}
    if wrap := CASES[case].get("channel"):
        call["channel"] = wrap(task["channel"])
        call.setdefault("true_channel", task["channel"])
    return call


def ends_for(call, rng):
    "A random message, its encoder and a decoder, and the channel between them."
    options = dict(call)
    true = options.pop("true_channel", call["channel"])
    message = int(rng.integers(2 ** call["k"]))
    return message, Encoder(message=message, **options), Decoder(**options), true


def send_packet(encoder, decoder, true, rng):
    outputs = [true.draw(x, rng) for x in encoder.symbols().tolist()]
    decoder.receive(outputs)
    encoder.feedback(outputs)
    return outputs


@cache
def through_the_codec(case, task):
    "For each of some real messages: the uses, whether it was wrong, and the decoder."
    rng = np.random.default_rng(0)
    sent = []
    for _ in range(MESSAGES):
        message, encoder, decoder, true = ends_for(call_for(case, TASKS[task]), rng)
        while not decoder.done:
            send_packet(encoder, decoder, true, rng)
        assert encoder.done
        sent.append((decoder.uses, decoder.best_guess != message, decoder))
    return list(zip(*sent))


@cache
def through_the_simulator(case, task):
    "The result of `simulate`, its sampler, and the record of each of its trials."
    call = call_for(case, TASKS[task]) | {"trials": TRIALS}
    with patch.object(Estimates, "add", autospec=True, side_effect=ADD) as add:
        result = simulate(**call)
    trials = np.concatenate([each.args[1].trials for each in add.call_args_list])
    assert len(trials) == TRIALS
    return result, settings_for(**call).sampler, trials


def stderr(values):
    return np.std(values, ddof=1) / math.sqrt(len(values))


def assert_mean(values, expected, stderr_of_expected=0.0):
    allowed = 4 * math.hypot(stderr(values), stderr_of_expected)
    assert np.mean(values) == pytest.approx(expected, rel=1e-9, abs=allowed)


def test_every_code_and_every_rule_has_a_case():
    calls = [call_for(case, TASKS["symmetric"]) for case in CASES]
    codes = [settings_for(**call).code for call in calls]
    assert {type(code) for code in codes} == set(CODES)
    rules = {rule for kind in CODES for rule in kind.rules}
    assert rules <= {code.rule_name for code in codes}


@pytest.mark.slow
@every_task
@every_case
def test_the_simulator_agrees_with_the_codec(case, task):
    uses, wrong, decoders = through_the_codec(case, task)
    result, _, _ = through_the_simulator(case, task)
    assert_mean(uses, result.mean_blocklength, result.stderr)

    # If the two agree, their errors have one probability, which both estimate.
    chance = (sum(wrong) + result.errors) / (MESSAGES + TRIALS)
    spread = math.sqrt(chance * (1 - chance) * (1 / MESSAGES + 1 / TRIALS))
    assert abs(np.mean(wrong) - result.errors / TRIALS) <= 4 * spread
    if result.counted:
        assert result.error_probability == result.errors / TRIALS
    else:
        doubts = [1 - decoder.confidence for decoder in decoders]
        assert_mean(doubts, result.error_probability, result.error_stderr)


@pytest.mark.slow
@every_task
@every_case
def test_posterior_errors_agree_with_counted_ones(case, task):
    _, sampler, trials = through_the_simulator(case, task)
    if sampler.knows_posterior:
        # Given its outputs, each trial is wrong with the probability that it states.
        stated = trials["error"] + trials["dropped"]
        spread = math.sqrt(np.sum(stated * (1 - stated)))
        assert abs(trials["wrong"].sum() - stated.sum()) <= 4 * spread


@pytest.mark.slow
@every_task
@every_case
def test_a_control_variate_that_is_claimed_has_mean_zero(case, task):
    _, sampler, trials = through_the_simulator(case, task)
    if sampler.has_control_variate:
        assert_mean(trials["control"], 0)


# One disagreement costs a message 23 bits here, so most of them are soon dropped.
QUIET = dict(channel=BSC(1e-7), k=8, eps=1e-9)


def mass_dropped_by_a_decoder(call, rng):
    "The mass, by Bayes' rule, of the messages that a decoder sets to 0 on its way."
    _, encoder, decoder, true = ends_for(call, rng)
    law = np.array(true.transition_matrix)
    dropped = 0.0
    while not decoder.done:
        before = decoder.posteriors
        inputs = decoder.partition.reshape(len(before), -1)
        outputs = send_packet(encoder, decoder, true, rng)
        after = before * law[inputs, outputs].prod(axis=1)
        dropped += after[decoder.posteriors == 0].sum() / after.sum()
    return dropped


@pytest.mark.slow
@every_case
def test_dropped_mass_is_accounted_for(case):
    call = call_for(case, QUIET)
    result = simulate(**call, trials=100)
    assert result.dropped_mass <= 0.001 * result.eps
    if not result.counted:  # a count includes the errors that dropping causes
        rng = np.random.default_rng(0)
        dropped = [mass_dropped_by_a_decoder(call, rng) for _ in range(20)]
        spread = np.std(dropped, ddof=1) * math.sqrt(1 / 20 + 1 / result.trials)
        # A code may state an upper bound on it, as long packets do.
        assert result.dropped_mass >= (np.mean(dropped) - 4 * spread) * (1 - 1e-9)
