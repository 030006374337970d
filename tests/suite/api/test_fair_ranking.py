"""What `rank`, `evaluate` and `compare` must never get wrong in silence."""

import csv
import json
import re
import shlex

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO

import gridmend as api
from gridmend.runner.sweeps.expand import load_sweep
from gridmend_envs import InputError
from helpers import ROOT, gridmend, job, records, sweep_file

pytestmark = pytest.mark.usefixtures("in_process_pool")
BRIEF = {"episodes": 20, "evaluations": 1}


def last_tie(observation, action_mask):
    return action_mask.nonzero()[0][-1]


def trained(folder, agent="bc", settings=None, **keys):
    folder.mkdir()
    settings = {agent: {"updates": 20} | (settings or {})} if agent == "bc" else {agent: settings}
    gridmend(
        "sweep",
        sweep_file(folder, agents=agent, settings=settings, **BRIEF | {"k": 2} | keys),
        "--out",
        folder,
    )
    return folder


def summary_row(page, name):
    tables = re.findall(r"(?m)^\| Agent .*\n(?:\|.*\n)+", page.read_text())
    header, _, *rows = next(table for table in tables if f"| {name} |" in table).splitlines()
    cells = [[cell.strip() for cell in row.split("|")[1:-1]] for row in (header, *rows)]
    table = [dict(zip(cells[0], row, strict=True)) for row in cells[1:]]
    return next(row for row in table if row["Agent"] == name), table


@pytest.mark.parametrize("keys", [{"protocol": "paper"}, {"fault_lines": [*range(3, 14)]}])
def test_overlap_follows_the_weights_and_costs_that_row_its_place(tmp_path, keys):
    leaky = trained(tmp_path / "leaky", **keys)
    second = trained(tmp_path / "second", settings={"init": str(leaky)})
    third = trained(tmp_path / "third", settings={"init": str(second)}, k=3)
    assert [record.seen for f in (second, third) for record in records(f).values()] == [True, False]
    assert api.evaluate(api.load_policy(third), k=2).train_test_overlap

    ranking = api.rank(third, feeder="bw33", k=[2, 3], name="mine", out=tmp_path / "rank")
    assert ranking.place is None and "has no place" in repr(ranking)
    assert [task.place is None for task in ranking.tasks] == [True, False]

    with (tmp_path / "rank/leaderboard.csv").open() as file:
        assert [
            (row["agent"], row["k"]) for row in csv.DictReader(file) if row["seen"] == "True"
        ] == [("mine", "2")]
    page = tmp_path / "rank/leaderboard.md"
    assert "## bw33 N-2\n" in page.read_text() and "| – | mine |" in page.read_text()
    assert summary_row(page, "mine")[0]["Place"] == "–"
    assert (
        "tests seen"
        in gridmend("compare", tmp_path / "rank", "mine", "greedy", "--with=published").out
    )


def test_overlap_on_a_training_feeder_counts(tmp_path):
    keys = {
        "problem": "switching",
        "test_size": 5,
        "steps": 2,
        "episodes": 3,
        "feeders": "random:1",
    }
    for protocol in ("paper", "held-out"):
        on = [{"feeders": "random:1", "protocol": protocol}]
        folder = trained(
            tmp_path / protocol, "bc-gnn", {"updates": 2, "layers": [8]}, train_on=on, **keys
        )
        assert [record.seen for record in records(folder).values()] == [protocol == "paper"]


def test_two_folders_with_unlike_weights_get_their_own_scores(tmp_path):
    folder = trained(tmp_path / "run")
    ratios = []
    for change in (0, 1):
        policy = api.load_policy(folder)
        policy.weights["tie.action_net.bias"][0] += 1e6 * change  # it always waits
        ratios.append(api.rank(policy, feeder="bw33", k=2, out=tmp_path / "rank").ratio.mean)
    assert ratios[0] == pytest.approx(next(iter(records(folder).values())).metrics.ratio)
    assert ratios[0] > 0.3 and ratios[1] == 0


def test_a_result_stays_until_all_of_its_replacement_is_whole(tmp_path):
    ranking = api.rank(last_tie, feeder="bw33", k=[1, 2], name="mine", out=tmp_path)
    assert any("trained outside GridMend" in note for note in ranking.notes)
    before = records(tmp_path)

    def fails_on_the_second_task(observation):
        assert observation.sum() > 30
        return 0

    with pytest.raises(AssertionError):
        api.rank(fails_on_the_second_task, feeder="bw33", k=[1, 2], name="mine", out=tmp_path)
    assert records(tmp_path) == before and len(before) == 2


@pytest.mark.slow
def test_one_score_and_one_place_among_the_learners_of_one_budget(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "tests")
    where = {"feeder": "bw33", "k": [2, 3], "out": tmp_path}
    rival = api.rank("troubled_agents:Remembering", "switching", name="rival", **where)
    runs = [record.run for record in records(tmp_path).values()]
    assert {(run.budget_s, run.train_k) for run in runs} == {(300, (1, 2, 3, 4, 5))}
    jobs = load_sweep("full").part(["switching"], [], ["bw33"], [3]).jobs
    published = {one.run.label for one in jobs if one.run.budget_s == 300}
    assert (rival.place, rival.of, rival.seeds) == (len(published) + 1, len(published) + 1, 3)

    def waiting(observation):
        return 0

    api.rank(waiting, "switching", name="cheaper", budget_s=100, train_s=1, **where)
    for train_s, cause in ((None, "has not declared its train_s"), (310, "past the budget of 300")):
        ranking = api.rank(waiting, "switching", train_s=train_s, **where)
        assert ranking.place is None and cause in repr(ranking)
        assert summary_row(tmp_path / "leaderboard.md", "cheaper")[0]["Place"] == "1"
    ranking = api.rank(waiting, "switching", train_s=305, **where)
    place = rival.place + (rival.ratio.mean > 0)
    assert (ranking.place, ranking.place_range, ranking.of) == (place, (place, place), rival.of + 1)
    learners = {one.agent for one in ranking.rivals if not one.is_reference}
    references = {one.agent: one for one in ranking.rivals if one.is_reference}
    assert learners == {"rival", *published}
    assert {"replan", "gnn-shipped", "expert"} <= references.keys()
    assert references["replan"].decision_ms > 0 and references["replan"].unsafe_per_episode > 0

    row, table = summary_row(tmp_path / "leaderboard.md", "waiting")
    assert (row["Kind"], row["Place"]) == ("learner, declared", str(place))
    assert {one["Agent"]: one["Overall"] for one in table} == {"waiting": "0.000"} | {
        one.agent: f"{one.ratio:.3f}" for one in ranking.rivals
    }
    assert {one["Agent"] for one in table if one["Place"] != "–"} == {"waiting", *learners}
    cells = [cell.replace("\\", "") for cell in row.values()][:7]
    assert " & ".join(cells).replace("*", "{*}") in (tmp_path / "leaderboard.tex").read_text()
    page = (tmp_path / "leaderboard.html").read_text()
    assert re.search(r".{1,30}".join(f'"{re.escape(cell)}"' for cell in cells), page)


def test_compare_gives_a_verdict_for_each_budget(tmp_path):
    api.evaluate(lambda observation: 0, k=2, name="mine", out=tmp_path / "mine")
    runs = [records(trained(tmp_path / str(n), episodes=n)).popitem()[1] for n in (20, 40)]
    entries = json.loads(gridmend("compare", tmp_path, "mine", "bc", "--json").out)
    assert {entry["task"]: entry["difference"] for entry in entries[-2:]} == pytest.approx(
        {f"overall, {one.run.episodes} episodes": -one.metrics.ratio for one in runs}
    )
    assert len(entries) == 4 and not any(
        loss["replay"] for entry in entries for loss in entry["worst"]
    )


def test_rows_of_one_label_are_named_by_what_differs(tmp_path):
    for rate in (0.001, 0.01):
        trained(tmp_path / str(rate), settings={"learning_rate": rate})
    gridmend("evaluate", "greedy", "--k=2", "--out", tmp_path / "greedy")
    shown = gridmend("compare", tmp_path, "bc", "greedy").out
    assert all(
        f"overall, bc (learning_rate={rate}) against greedy" in shown for rate in (0.001, 0.01)
    )
    assert "bc gains" in gridmend(*shlex.split(shown.splitlines()[-1])[1:]).out


def test_a_model_of_another_observation(tmp_path):
    graphs = gym.make("GridMend/Switch33-v0", observation="graph")
    model = PPO(api.GnnPolicy, graphs, policy_kwargs={"width": 8, "depth": 1}, seed=0, device="cpu")
    task = {"feeder": "bw33", "k": 1, "problem": "switching", "test_size": 10}
    assert api.evaluate(model, **task) == api.evaluate(model, observation="graph", **task)
    flat = PPO(
        "MlpPolicy", gym.make("GridMend/Switch33-v0", observation=["lines", "step"]), device="cpu"
    )
    with pytest.raises(InputError, match="the observation argument"):
        api.evaluate(flat, **task)
    with pytest.raises(InputError, match="the observation argument"):
        api.rank(flat, "switching", feeder="bw33", k=1, out=tmp_path)


def test_act_refuses_a_wrapper_that_may_change_the_observation(tmp_path):
    class Noisy(gym.ObservationWrapper):
        def observation(self, observation):
            return observation + np.float32(0.1)

    policy = api.load_policy(trained(tmp_path / "run"))
    env = gym.wrappers.RecordEpisodeStatistics(gym.make("GridMend/Restore33-v0", k=2))
    observation, _ = env.reset(seed=0)
    assert policy.act(env) == policy(observation)
    for wrapper in (Noisy, gym.wrappers.NormalizeObservation):
        with pytest.raises(InputError, match=f"the wrapper {wrapper.__name__} may change"):
            policy.act(gym.wrappers.TimeLimit(wrapper(env), 9))


@pytest.mark.parametrize(
    "words", [["evaluate", "greedy"], ["train", "--agent=greedy"], ["rank", "greedy"]]
)
@pytest.mark.parametrize("name", ["", " "])
def test_a_blank_name_is_refused(tmp_path, words, name):
    assert "cannot be blank" in gridmend(*words, "--name", name, "--out", tmp_path, expect=2).err


def test_a_scenario_with_a_key_twice_is_refused(tmp_path):
    (tmp_path / "s.json").write_text('{"faults": [3], "faults": [5]}')
    assert (
        "'faults' is given twice"
        in gridmend("restore", "--scenario", tmp_path / "s.json", expect=2).err
    )


def test_a_timed_learner_that_takes_no_step_still_gets_its_leaderboard(tmp_path):
    (tmp_path / "idle_learner.py").write_text(
        "import gridmend\nclass A(gridmend.Agent):\n    act = lambda _, v: [0] * len(v.grids)\n"
        "    def learn(self, training): training.progress(0)\n"
    )
    gridmend("sweep", sweep_file(tmp_path, agents="idle_learner:A", budget_s=1), "--out", tmp_path)
    assert [*tmp_path.glob("curves-*.png")]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{feeders: ["random:0..99998"], k: [2, 3], agents: [greedy]}', "has 199,998 runs"),
        ('{feeders: ["random:0..99998"], k: [2], agents: [greedy]}', "buses in all"),
        (
            "{feeders: bw33, k: 2, agents: [ppo-gnn], problem: switching, "
            'train_on: {feeders: "random:0..99998"}}',
            "buses in all",
        ),
        (
            '{feeders: [&a "random:0..999"' + ", *a" * 200 + "], k: [2], agents: [greedy]}",
            "has 201,000 runs",
        ),
        ("{feeders: bw33, k: 2, agents: [&a " + "x" * 100_000 + ", *a" * 200 + "]}", "characters"),
    ],
    ids=range(5),
)
def test_a_huge_sweep_is_counted_before_it_is_built(tmp_path, text, cause):
    (tmp_path / "huge.yaml").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_sweep(str(tmp_path / "huge.yaml"))


def test_a_job_asks_for_the_gpus_that_its_device_names():
    devices = "cpu", "cuda", "cuda:0", "cuda:1"
    assert [job("bc", {"device": device}).gpus for device in devices] == [0, 1, 1, 2]
