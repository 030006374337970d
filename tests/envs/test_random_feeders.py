"""Generated feeders: sound, varied, worth solving, and the same everywhere."""

import random

import numpy as np
import pytest

from gridmend_envs import InputError, load_feeder, random_feeder
from gridmend_envs.base.splits import draw_faults
from gridmend_envs.base.types import rollout
from gridmend_envs.readers.draft import Draft
from gridmend_envs.readers.generated import generated_names
from gridmend_envs.switching.problem import SwitchingProblem


def test_they_repeat():
    found = [random_feeder(0), random_feeder(7, 120, generators=5)]
    assert [feeder.switching_digest for feeder in found] == ["743638a47e6d70f1", "621adcb238b1979c"]
    assert [load_feeder(feeder.name) for feeder in found] == found
    assert found[1].with_generators({}).digest == random_feeder(7, 120).digest


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize("buses", [10, 11, 40, 300])
def test_they_pass_a_readers_checks_and_carry_their_load(buses, wide):
    for seed in range(2000 // buses // 4 + 2):
        feeder = random_feeder(seed, buses, generators=3, wide=wide)
        assert not Draft.of(feeder).finish(False).notes
        assert (len(feeder.buses), len(feeder.generators)) == (buses, 3) and len(feeder.ties) > 1
        assert 1 <= SwitchingProblem(feeder).sampler.loadability(np.ones(buses)) < 2


def test_they_vary():
    feeders = [random_feeder(seed, 60) for seed in range(40)]
    assert {sum(bus.substation for bus in feeder.buses) for feeder in feeders} == {1, 2, 3}
    laterals = [sum(x.to_bus != x.from_bus + 1 for x in f.lines if not x.tie) for f in feeders]
    assert max(laterals) > 3 * min(laterals)
    assert 5 < sum(bool(feeder.lines[0].p_max_kw) for feeder in feeders) < 25
    assert max(f.load_kw for f in feeders) > 10 * min(f.load_kw for f in feeders)


def test_wide_ones_have_what_real_feeders_have_and_keep_the_limits_with_no_load():
    feeders = [load_feeder(name) for name in generated_names("random:0..59:buses=100..600:wide")]
    assert feeders[7] == random_feeder(7, 158, wide=True) == load_feeder(feeders[7].name)
    assert {feeder.v_set_pu for feeder in feeders} == {1.0, 1.02, 1.03, 1.05}
    assert min(len(feeder.switches) / len(feeder.lines) for feeder in feeders) < 0.4
    generating = [feeder for feeder in feeders if any(bus.gen_kw for bus in feeder.buses)]
    assert 15 < len(generating) < 40
    for problem in map(SwitchingProblem, generating):
        problem.reset(problem.sampler.make_scenario((), {"load_scale": 0}))


@pytest.mark.parametrize("seed", range(4))
def test_unbalanced_ones_are_sound_scripts_that_the_compiled_flow_takes(seed, tmp_path):
    feeder = load_feeder(f"random:{seed}:buses=80:generators=2:unbalanced")
    assert load_feeder(feeder.name) == feeder and len(feeder.generators) == 2
    assert {line.phases for line in feeder.lines} == {1, 3}
    assert feeder.load_kw == pytest.approx(random_feeder(seed, 80, wide=True).load_kw)
    assert any(line.regulates for line in feeder.lines) == (seed in (0, 2))
    (tmp_path / "own.dss").write_text(feeder.script)
    assert len(load_feeder(tmp_path / "own.dss").lines) == len(feeder.lines)  # with the self-check
    problem = SwitchingProblem(feeder)
    assert problem.simulator.engine.opendss_reason is None
    assert 0.5 < problem.sampler.loadability(np.ones(len(feeder.buses))) < 6


@pytest.mark.slow
def test_their_faults_are_neither_trivial_nor_hopeless():
    restored_shares, openings = [], []
    for seed in range(20):
        problem = SwitchingProblem(feeder := random_feeder(seed, 30))
        faults = draw_faults(feeder.fault_positions(), 3, random.Random(seed))
        lost_kw = restored_kw = 0
        for scenario in (problem.sampler.scenario(next(faults), "test") for _ in range(8)):
            first, *_, last = rollout(
                problem, problem.reset(scenario), problem.expert.plan(scenario)
            ).states
            lost_kw += first.outage.load_kw @ first.outage.priority - first.weighted_kw
            restored_kw += last.weighted_kw - first.weighted_kw
            openings.append((first.closed & ~last.closed).any())
        restored_shares.append(restored_kw / lost_kw)
    assert 0.1 < min(restored_shares) < np.median(restored_shares) < 0.8
    assert np.mean(openings) > 0.4  # closing ties alone is not enough


def test_ranges_are_spread_over_the_seeds():
    names = generated_names("random:4..7:buses=20..21")
    assert names == [f"random:{4 + i}:buses={20 + i // 2}" for i in range(4)]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("random:seven", "is named as random:7"),
        ("random:1:buses=9", "random:1:buses=9: buses must be a whole number from 10 to 2,000"),
        ("random:1:generators=14", "generators must be a whole number from 0 to 13"),
        ("random:1..3", "only a sweep takes"),
    ],
)
def test_a_wrong_name_is_refused(name, message):
    with pytest.raises(InputError, match=message):
        load_feeder(name)
