"""What each installation can do. `make test-wheel` runs this on the wheel, with each extra."""

import subprocess
import sys
from importlib.util import find_spec

import pytest

import gridmend as api
from helpers import gridmend, offline_events, records, summary_of, sweep_file

pytestmark = pytest.mark.slow
BRIEF = {"episodes": 30, "evaluations": 1, "test_size": 5}
SMALL = {"n_envs": 2, "n_steps": 8, "layers": [8]}

WITHOUT = """
import sys
sys.modules.update(dict.fromkeys(sys.argv.pop(1).split()))
from gridmend.cli import main
main()
"""


@pytest.mark.parametrize(
    ("missing", "agent", "extra"),
    [
        ("torch imitation", "dqn", "rl"),
        ("torch imitation", "sb3_contrib:TRPO", "rl"),
        ("torch imitation", "bc", "baselines"),
        ("imitation", "bc-ppo", "baselines"),
    ],
)
def test_an_agent_names_the_extra_that_it_lacks(missing, agent, extra, tmp_path):
    command = [sys.executable, "-c", WITHOUT, missing, "train", "--agent", agent]
    ended = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, check=False)
    assert ended.returncode == 2
    assert f'pip install ".[{extra}]"' in ended.stderr


def test_only_a_three_phase_feeder_needs_opendss(tmp_path):
    for feeder, status in (("bw33", 0), ("ieee123", 2)):
        command = [sys.executable, "-c", WITHOUT, "opendssdirect dss", "evaluate", "greedy"]
        command += ["--problem", "switching", "--feeder", feeder, "--test-size", "2"]
        ended = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, check=False)
        assert ended.returncode == status
    assert 'pip install ".[opendss]"' in ended.stderr


def test_a_function_is_ranked_among_the_published_runs(tmp_path):
    cost = {"episodes": 2000, "train_s": 0}
    ranking = api.rank(lambda observation: 0, feeder="bw33", k=2, out=tmp_path, **cost)
    assert (ranking.ratio.mean, ranking.place) == (0, ranking.of)
    assert {"bc", "dqn", "a2c", "expert"} <= {rival.agent for rival in ranking.rivals}


@pytest.mark.parametrize(
    ("library", "plain", "hybrid", "switching"),
    [
        (
            "sb3_contrib",
            ["dqn", "a2c", "ppo", "trpo", "graph"],
            ["a2c"],
            ["ppo-gnn", "gnn-shipped"],
        ),
        ("imitation", ["bc", "dagger", "bc-ppo"], ["hbc"], ["bc-gnn", "replan"]),
    ],
    ids=["rl", "baselines"],
)
def test_every_learner_trains_and_reaches_wandb(library, plain, hybrid, switching, tmp_path):
    if not find_spec(library):
        pytest.skip(f"this installation has no {library}")
    settings = {name: {"updates": 5} for name in ("bc", "dagger", "hbc", "bc-gnn", "graph")}
    settings |= dict.fromkeys(("a2c", "ppo", "ppo-gnn"), SMALL)
    settings["bc-ppo"] = SMALL | {"cloning_updates": 5}
    settings["trpo"] = {"agent": "sb3_contrib:TRPO", "n_envs": 2, "n_steps": 8, "batch_size": 16}
    also = [
        {"problem": "hybrid", "agents": hybrid},
        {"problem": "switching", "agents": switching},
    ]
    agents = [*plain, *hybrid, *switching]
    settings = {name: own for name, own in settings.items() if name in agents}
    path = sweep_file(
        tmp_path, agents=plain, also=also, settings=settings, wandb="offline", **BRIEF
    )
    assert "logging stopped" not in gridmend("sweep", path, "--out", tmp_path, "--jobs", 1).err
    stored = records(tmp_path)
    assert sorted(record.run.label for record in stored.values()) == sorted(agents)
    for key, record in stored.items():
        assert "it made no update within the budget" not in record.warnings
        (folder,) = tmp_path.glob(f"wandb/offline-run-*-{key}")
        assert summary_of(offline_events(folder))["test/value"] == record.metrics.value
    (folder,) = tmp_path.glob(f"runs/bw33-n-1-{plain[0]}-seed*")
    leads = {r.agent: r.lead for r in api.rank(folder, k=2, out=tmp_path / "rank").rivals}
    assert leads["expert"].verdict == "worse"
