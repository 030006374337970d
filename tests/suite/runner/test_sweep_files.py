import contextlib
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridmend.runner.jobs import build_agent
from gridmend.runner.sweeps.expand import SHIPPED, load_sweep
from gridmend.tasks.config.yaml_file import parse_yaml
from gridmend_envs import InputError
from helpers import gridmend, job, sweep_file

pytestmark = pytest.mark.usefixtures("in_process_pool")

GOOD = "agents: [random, dqn]\nfeeders: [bw33]\nk: [1, 2]\n"
BOMB = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{i + 1}: &a{i + 1} [{', '.join([f'*a{i}'] * 9)}]\n" for i in range(12)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GOOD + "epsiodes: 5", "line 4, epsiodes: unknown key 'epsiodes'; did you mean 'episodes'"),
        (GOOD.replace("agents", "agent"), "line 1, agent: .* did you mean 'agents'"),
        (GOOD + "settings:\n  dqn:\n    gama: 1", "line 6, settings.dqn.gama: .* mean 'gamma'"),
        (GOOD + "settings:\n  dqm: {gamma: 1}", "line 5, settings.dqm: .* did you mean 'dqn'"),
        (
            GOOD + "settings:\n  dqn: {gamma: 2}",
            "line 5, settings.dqn.gamma: .* less than or equal",
        ),
        (GOOD + "also:\n  - {seed: 3}", "line 5, also.0.seed: .* did you mean 'seeds'"),
        (GOOD + "wandb: {projekt: x}", "line 4, wandb.projekt: .* did you mean 'project'"),
        (GOOD + "k: 3", "line 4: key 'k' is given twice"),
        (GOOD + "version: 2", "reads versions 1 and 4, not 2"),
        (GOOD + "hybrid: true", "line 1, agents.1: dqn is not made for the hybrid problem"),
        (GOOD + "fault_lines: [33]", "line 4, fault_lines: line 33 of bw33 is a tie"),
        (GOOD.replace("random", "randon"), "line 1, agents.0: .* did you mean 'random'"),
        (GOOD.replace("random", '"os:system"'), "no class system"),
        (GOOD.replace("random", '"subprocess:Popen"'), "neither a subclass"),
        (GOOD.replace("random", '"stable_baselines3:SAC"'), "SAC refuses this task"),
        (GOOD.replace("bw33", "bw3"), "line 2, feeders.0: .* did you mean 'bw33'"),
        (GOOD.replace("2]", "40]"), "k must be a whole number from 1 to 32"),
        (GOOD.replace("2]", "2"), "not valid YAML"),
        (GOOD + "name: !!python/object/apply:os.getcwd []", "line 4: not valid YAML"),
        (GOOD.replace("[1, 2]", str([1] * 300)) + f"seeds: {[*range(200)]}", "120,000 runs, past"),
        (BOMB, "expands past the limit"),
        ("a: &a [*a]", "expands past the limit"),
        ("", "a sweep is a mapping"),
    ],
    ids=range(23),
)
def test_a_mistake_is_refused_with_its_place(tmp_path, text, message):
    (tmp_path / "sweep.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_sweep(str(tmp_path / "sweep.yaml"))


def test_a_refused_sweep_exits_with_two_and_writes_nothing(tmp_path):
    path = sweep_file(tmp_path, agents="random", seed=1)
    assert (
        "did you mean 'seeds'" in gridmend("sweep", path, "--out", tmp_path / "out", expect=2).err
    )
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_as_people_save_them(tmp_path, encoding):
    text = f"# Åby\n{GOOD}wandb: {{mode: off}}\nsettings: {{dqn: {{learning_rate: 1e-3}}}}\n"
    (tmp_path / "sweep.yaml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    sweep = load_sweep(str(tmp_path / "sweep.yaml"))
    assert (len(sweep.jobs), sweep.wandb.mode) == (4, "off")
    assert sweep.jobs[1].run.settings["learning_rate"] == 0.001


@given(st.text("ak:-[]{}&*!#|>'\", \n1.<?", max_size=25))
def test_any_text_gives_data_or_a_clear_error(text):
    try:
        assert parse_yaml(text, "here").source == "here"
    except InputError as error:
        assert str(error).startswith("here")


def test_a_run_is_known_by_all_that_can_change_it(tmp_path):
    changes = [{"k": 2}, {"seeds": 1}, {"episodes": 9}, {"v_min": 0.96}, {"protocol": "paper"}]
    changes.append({"feeders": {"path": "bw33", "capacitors": {7: 1}}})
    ids = {job("dqn", **change).run.id for change in changes} | {job("dqn", {"gamma": 0.5}).run.id}
    assert len(ids | {job("dqn").run.id}) == 8
    same = job("dqn", {"batch_size": 64}, feeders={"path": "bw33", "name": "renamed"})
    assert same.run.id == job("dqn").run.id

    module = tmp_path / "edited_agent.py"
    module.write_text("import gridmend\nclass A(gridmend.Agent):\n    def act(self, view): ...\n")
    path = str(sweep_file(tmp_path, agents="edited_agent:A"))
    before = load_sweep(path).jobs[0].run.id
    module.write_text(module.read_text() + "# edited\n")
    assert load_sweep(path).jobs[0].run.id != before


@pytest.mark.parametrize("name", SHIPPED)
def test_shipped_sweeps_load_from_anywhere(name, tmp_path):
    with contextlib.chdir(tmp_path):
        assert gridmend("sweep", name, "--dry-run").out.endswith(" runs, 0 done\n")


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("tuned: no", "tuned: false"),
        ("tuned: Yes", "tuned: true"),
        ("episodes: 1e4", "episodes: 10000"),
        ("episodes: 10,000", "episodes: 10000"),
        ("seeds: 0-2", "seeds: [0, 1, 2]"),
        ("seeds: [0..1, 7]", "seeds: [0, 1, 7]"),
        ("seeds: 3, 4", "seeds: [3, 4]"),
        ("version: '1'", "version: 1"),
        ("wandb: off", "wandb: {mode: 'off'}"),
        ("wandb: {mode: no}", "wandb: {mode: 'off'}"),
        ("fault_lines: 3..6", "fault_lines: [3, 4, 5, 6]"),
        ("fault_lines: [3-8]", "fault_lines: [3, 4, 5, 6, 7, 8]"),
        ("fault_lines: [2-19, 03]", "fault_lines: [18, 3]"),
    ],
)
def test_keys_as_typed(tmp_path, typed, meant):
    found = []
    for text in (typed, meant):
        (tmp_path / "sweep.yaml").write_text(GOOD + text)
        sweep = load_sweep(str(tmp_path / "sweep.yaml"))
        found.append(([job.run.id for job in sweep.jobs], sweep.wandb, sweep.warnings))
    assert found[0] == found[1]


def test_a_librarys_keywords_as_typed():
    spec = job("stable_baselines3:PPO", {"normalize_advantage": "no", "n_steps": 1.28e2})
    model = build_agent(spec.run, spec.problem(), spec.run.seed)._model
    assert (model.normalize_advantage, repr(model.n_steps)) == (False, "128")


def test_one_message_lists_every_mistake(tmp_path):
    (tmp_path / "sweep.yaml").write_text(GOOD + "episodes: 1.5\nseeds: 9..1\nprotocol: mine")
    with pytest.raises(InputError) as refusal:
        load_sweep(str(tmp_path / "sweep.yaml"))
    assert sorted(re.findall(r"line (\d)", str(refusal.value))) == ["4", "5", "6"]
