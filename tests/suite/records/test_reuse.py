"""A stored result is reused only if the same agent would give it again."""

import json
import sys
import uuid

import numpy as np
import pytest
import safetensors.numpy

import gridmend as api
from gridmend.records.store import FEEDER, POLICY
from gridmend.runner import execute, jobs
from gridmend.tasks import code_digest, plan_cache
from gridmend_envs import InputError
from helpers import finish, gridmend, records, start, sweep_file

pytestmark = pytest.mark.usefixtures("in_process_pool")

AGENT = """
import os
from pathlib import Path
import numpy as np
import gridmend
{top}

class A(gridmend.Agent):
    def setup(self):
        self.closes = {closes}

    def act(self, view):
        last = view.action_masks.shape[1] - 1 - view.action_masks[:, ::-1].argmax(1)
        return last * int(self.closes)
"""


@pytest.fixture
def home(tmp_path, monkeypatch):
    """A user's folder. Its modules are forgotten when they change, as a new process forgets."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    return tmp_path


def write_agent(home, closes, top=""):
    name = f"agent_{uuid.uuid4().hex}"
    (home / f"{name}.py").write_text(AGENT.format(closes=closes, top=top))
    return f"{name}:A"


def train(agent, *more):
    """Return the ratio, and whether the run was done anew."""
    for name, module in list(sys.modules.items()):
        if name.startswith(("agent_", "helper")) and module:
            del sys.modules[name]
    told = gridmend("train", "--agent", agent, "--wandb", "off", "--json", "--out", "out", *more)
    return json.loads(told.out)["ratio"], "1 to run" in told.err


def write_array(path):
    return lambda home, n: np.save(home / path, n)


def write_tensors(home, n):
    (home / "models").mkdir(exist_ok=True)
    safetensors.numpy.save_file({"n": np.array([n])}, home / "models/seed0.safetensors")


def write_module(home, n):
    (home / "helper.py").write_text(f"CLOSES = {n}")


def add_a_checkpoint(home, n):
    (home / "saved").mkdir(exist_ok=True)
    (home / "saved" / str(n)).touch()


SOURCES = {
    "a file": ("np.load('model.npy')", "", write_array("model.npy")),
    "a computed name": ("np.load('ledom'[::-1] + '.npy')", "", write_array("model.npy")),
    "a file read on import": ("N", "N = np.load('ledom'[::-1] + '.npy')", write_array("model.npy")),
    "a file that compiled code reads": (
        "load_file(Path(__file__).parent / 'models' / f'seed{self.seed}.safetensors')['n'][0]",
        "from safetensors.numpy import load_file",
        write_tensors,
    ),
    "a module": ("helper.CLOSES", "import helper", write_module),
    "a module imported late": ("__import__('repleh'[::-1]).CLOSES", "", write_module),
    "a folder's listing": ("max(os.listdir('saved'))", "", add_a_checkpoint),
    "a file that was not there": (
        "os.path.exists('on')",
        "",
        lambda home, n: n and (home / "on").touch(),
    ),
}


@pytest.mark.parametrize("source", SOURCES)
def test_a_run_is_done_again_when_what_its_agent_reads_changes(home, source):
    closes, top, write = SOURCES[source]
    write(home, 0)
    agent = write_agent(home, closes, top)
    assert [train(agent), train(agent)] == [(0, True), (0, False)]
    write(home, 1)
    (ratio, is_new), again = train(agent), train(agent)
    assert ratio > 0.5 and is_new and again == (ratio, False)
    assert [len(records(home / "out" / name)) for name in ("runs", "replaced")] == [1, 1]
    assert str(home) not in next(home.glob("out/runs/*/record.json")).read_text()


def test_a_variable_counts_too(home, monkeypatch):
    agent = write_agent(home, "os.getenv('CLOSES_TIES', 0)")
    assert train(agent) == (0, True)
    monkeypatch.setenv("CLOSES_TIES", "1")
    assert train(agent)[0] > 0.5


def test_an_agents_own_log_and_other_files_change_nothing(home):
    agent = write_agent(home, "open('log.txt', 'a').write('built') > 0")
    train(agent)
    train(agent, "--seed", 1)
    (home / "notes.txt").write_text("unrelated")
    assert not train(agent)[1]
    assert not any(record.trained_elsewhere for record in records(home / "out").values())


def test_an_agent_that_asks_another_program_is_always_run_again(home):
    agent = write_agent(
        home, "subprocess.call([sys.executable, '-c', '']) == 0", "import subprocess, sys"
    )
    assert [train(agent)[1], train(agent)[1]] == [True, True]


def test_seeds_of_two_versions_are_never_averaged(home):
    agent = write_agent(home, "helper.CLOSES", "import helper")
    for n in (0, 1):
        write_module(home, n)
        train(agent, "--seed", n)
    gridmend("leaderboard", "out")
    assert (home / "out/leaderboard.csv").read_text().count(f",{agent},1,") == 2


@pytest.mark.slow
def test_rank_in_processes_of_its_own_sees_a_new_model_and_says_that_it_was_read(home):
    agent, ratios = write_agent(home, "np.load('model.npy')"), []
    for n in (0, 1):
        np.save(home / "model.npy", n)
        ranked = json.loads(
            finish(start("rank", agent, "--feeder=bw33", "--k=2", "--json", "--wandb=off")).out
        )
        ratios.append(round(ranked["ratio"]["mean"], 3))
    assert ratios == [0, 0.842]
    assert any("it reads model.npy" in note for note in ranked["notes"])
    assert "trained elsewhere" in (home / "results/rank/leaderboard.md").read_text()


def test_an_upgrade_of_gridmend_makes_new_runs_and_new_plans(home, monkeypatch):
    assert [train("greedy")[1], train("greedy")[1]] == [True, False]
    (before,) = records(home / "out")
    for module in (jobs, execute):
        monkeypatch.setattr(module, "code_digest", lambda: "later")
    monkeypatch.setattr(plan_cache, "environments_digest", lambda: "later")
    assert train("greedy")[1]
    assert before not in records(home / "out") and before in records(home / "out/replaced")


@pytest.mark.parametrize("name", ["agent.py", "settings.yaml", "shipped.safetensors"])
def test_the_codes_hash_covers_code_settings_and_weights(tmp_path, monkeypatch, name):
    (package := tmp_path / "a_package").mkdir()
    (package / "__init__.py").touch()
    monkeypatch.syspath_prepend(tmp_path)
    digests = set()
    for content in ("one\n", "one\r\n", "two\n"):
        (package / name).write_bytes(content.encode())
        digests.add(code_digest._packages_digest.__wrapped__("a_package"))
    assert len(digests) == 2


@pytest.mark.parametrize("name", [POLICY, FEEDER])
def test_a_damaged_file_is_named_and_its_run_is_done_again(home, name):
    settings = "--episodes=5", "--updates=5"
    ratio, _ = train("bc", *settings)
    (path,) = home.glob(f"out/runs/*/{name}")
    content = path.read_bytes()
    path.write_bytes(content[:-1000] + bytes(1000 if name == POLICY else 0))
    with pytest.raises(InputError, match=f"{name}: is missing or damaged"):
        api.load_policy(path.parent)
    assert name in gridmend("train", "--wandb=off", "--out=out", *settings).err
    assert path.read_bytes() == content and train("bc", *settings) == (ratio, False)


@pytest.mark.parametrize("agent", ["gnn-shipped", "graph-shipped"])
def test_an_evaluated_agent_stores_the_weights_that_it_had(home, agent):
    gridmend("evaluate", agent, "--problem=switching", "--k=3", "--test-size=5", "--out=out")
    (record,) = records(home / "out").values()
    assert next(home.glob(f"out/runs/*/{POLICY}")).stat().st_size > 100_000
    assert api.evaluate(api.load_policy("out")).value == record.metrics.value


def test_a_name_in_a_record_imports_nothing_by_itself(home):
    agent = write_agent(home, 1, "Path('imported').touch()")
    gridmend("sweep", sweep_file(home, agents=agent), "--out", "shared")
    (home / "imported").unlink()
    del sys.modules[agent.partition(":")[0]]
    with pytest.raises(InputError, match=f"its agent is {agent}.*--trust"):
        api.load_policy("shared")
    warm = sweep_file(home, agents="bc", settings={"bc": {"init": "shared"}})
    for words in (
        ["replay", "shared", "--scenario=0"],
        ["rank", "shared"],
        ["evaluate", "shared"],
        ["sweep", warm, "--dry-run"],
    ):
        assert "--trust" in gridmend(*words, expect=2).err
    gridmend("leaderboard", "shared")
    assert not (home / "imported").exists()
    gridmend("replay", "shared", "--scenario=0", "--trust")
    assert (home / "imported").exists() and api.load_policy("shared")
