"The compiled groups against the full-vector reference, step by step."

from fractions import Fraction

import numpy as np
import pytest

from sed_nbdev import BAC, BSC
from sed_nbdev.channels import regularized
from sed_nbdev.encoders import RULES, meets_sed, sed_partition, transmit
from sed_nbdev.groups import Belief, make_model

CHANNELS = [BAC(0.03, 0.22), BSC(0.11), BSC(0.25), BSC(1 / 3), BAC(0.2, 0.6), BAC(0.9, 0.7), BAC(0, 0.5), BSC(0)]


@pytest.mark.parametrize("pool", [True, False])
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("ch", CHANNELS, ids=repr)
def test_groups_follow_the_full_vector(ch, rule, pool):
    rng = np.random.default_rng(0)
    for k, exact, runs in [(1, True, 5), (3, True, 5), (5, False, 5), (7, False, 1)]:
        for _ in range(runs):
            belief = Belief(make_model(ch, 0.013, rule, drop=False, pool=pool), k)
            for step in transmit(ch, 2**k, 0.013, rule, rng, exact):
                assert not belief.done
                assert belief.sides[1] == pytest.approx(float(np.dot(step.rho, step.symbols)), rel=1e-10)
                belief.observe(step.y)
                assert belief.posteriors() == pytest.approx(sorted(float(r) for r in step.after if r)[::-1], rel=1e-10)
            assert belief.done


@pytest.mark.parametrize("rule", RULES)
def test_floats_decide_ties_as_fractions_do(rule):
    rng = np.random.default_rng(1)
    for _ in range(3000):
        weights = rng.integers(1, 9, rng.integers(2, 12)).tolist()
        pi1 = rng.choice([Fraction(1, 2), Fraction(2, 5), Fraction(3, 7)])
        rho = [Fraction(w, sum(weights)) for w in weights]
        exact = sed_partition(rho, pi1, rule)
        assert meets_sed(rho, exact, pi1) and sed_partition([float(r) for r in rho], float(pi1), rule) == exact


@pytest.mark.parametrize("k, rule", [(64, "greedy"), (200, "original"), (64, "first_fit"), (1100, "first_fit")])
def test_large_groups_meet_the_sed_condition(k, rule):
    ch, rng = BAC(0.03, 0.22), np.random.default_rng(2)
    belief, pi1 = Belief(make_model(ch, 1e-3, rule, drop=True, pool=True), k), regularized(ch).pi1
    while not belief.done:
        g = belief.groups
        rho = np.ldexp(g["mass"] / g["count"], -g["shift"])
        assert g["mass"].sum() == pytest.approx(1, abs=1e-13) and (np.diff(g["level"]) < 0).all()
        lack = pi1 - belief.sides[1]
        assert -(1 - pi1) * rho[g["take"] > 0].min() - 2e-12 <= lack <= pi1 * rho[g["take"] < g["count"]].min() + 2e-12
        belief.observe(int(rng.random() < belief.sides @ ch.transition_matrix[:, 1]))
    assert 0 < belief.dropped < 1e-12


def test_unpooled_groups_count_every_message():
    ch, rng = BAC(0.03, 0.22), np.random.default_rng(3)
    belief = Belief(make_model(ch, 1e-3, "first_fit", drop=False, pool=False), 130)
    while not belief.done:
        assert sum(int(g["count"]) << int(g["shift"]) for g in belief.groups) == 2**130
        belief.observe(int(rng.random() < belief.sides @ ch.transition_matrix[:, 1]))
