"""The blackout problem through the command line."""

import csv
import json

import numpy as np
import pytest
from PIL import Image, ImageColor

import gridmend as api
from gridmend_envs.grid.drawing import FAULT, ISLANDS
from helpers import gridmend, job, records, run, sweep_file

pytestmark = pytest.mark.usefixtures("in_process_pool")

RESTORE = "restore", "--problem", "blackout", "--faults", "5,18,28"


def test_restore_gives_the_order_and_each_islands_loading():
    flags = "--generators", "21:400,14:600", "--cold-load", "1.5", "--steps", "5"
    data = json.loads(gridmend(*RESTORE, *flags, "--json").out)
    assert {"generator": 21, "to": "running", "denied": False} in data["operations"]
    assert (
        data["actions"][
            data["operations"].index({"generator": 14, "to": "running", "denied": False})
        ]
        == 38
    )
    islands = data["islands"][-1]
    assert [island["generator"] for island in islands] == [14, 21]
    assert sum(island["kw"] for island in islands) == pytest.approx(
        1.5 * data["served_kw"][-1], rel=0.01
    )
    assert all(0.5 < island["loading"] <= 1 for island in islands)
    text = gridmend(*RESTORE, *flags).out
    assert "start generator at 14" in text
    assert f"{islands[0]['loading']:.1%} of its rating" in text


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("14:600,14:400", "two generators at bus 14"),
        ("99:5", "unknown bus 99"),
        ("14:-5", "positive number"),
        ("14", "takes BUS:KVA"),
    ],
)
def test_bad_generators(given, message):
    assert message in gridmend(*RESTORE, "--generators", given, expect=2).err


@pytest.mark.slow
def test_the_animation_colours_islands_and_shows_trips(tmp_path):
    flags = "--agent", "open-close", "--cold-load", "2.4", "--steps", "6"
    assert (
        "start generator at 21, trips"
        in gridmend(*RESTORE, *flags, "--plot", tmp_path / "a.gif").out
    )
    gridmend(*RESTORE, *flags, "--plot", tmp_path / "a.png")

    def pixels(frame, colour):
        gif.seek(frame)
        error = np.abs(np.array(gif.convert("RGB"), int) - ImageColor.getrgb(colour))
        return np.count_nonzero(error.max(axis=2) < 20)

    with Image.open(tmp_path / "a.gif") as gif:
        assert gif.n_frames == 7
        assert pixels(4, FAULT) > pixels(3, FAULT) + 50
        assert pixels(6, ISLANDS[1]) > pixels(5, ISLANDS[1]) + 50


def test_default_and_given_generators_make_one_task_and_others_another():
    def task(**entry):
        return job("greedy", problem="blackout", feeders={"path": "bw33", **entry}).run.task

    assert task().id == task(generators={14: 600, 21: 400, 25: 800, 30: 800}).id
    assert task().id != task(generators={14: 601}).id


@pytest.mark.slow
def test_the_planners_rank_by_their_effort():
    keys = {"problem": "blackout", "k": 5, "test_size": 25, "steps": 6}
    quick = {
        "replan": {"search_budget": 300_000},
        "belief": {"particles": 8, "search_budget": 50_000},
    }
    names = "random", "greedy", "open-close", "graph-untrained", "replan", "belief"
    ratio = {name: run(name, quick.get(name), **keys).record.metrics.ratio for name in names}
    assert ratio["random"] < ratio["greedy"] < 0.6 < min(ratio[name] for name in names[2:])
    assert ratio["open-close"] < ratio["belief"] < 1


@pytest.mark.slow
def test_a_sweep_trains_ranks_and_stores_its_generators(tmp_path):
    feeder = {"path": "bw33", "generators": {14: 600, 25: 900}}
    keys = {"problem": "blackout", "feeders": [feeder], "k": 5, "steps": 4, "test_size": 10}
    settings = {"bc": {"updates": 50}, "graph": {"updates": 5}, "dagger": {"updates": 20}}
    agents = ["bc", "dagger", "ppo", "graph", "greedy"]
    file = sweep_file(
        tmp_path, agents=agents, episodes=20, evaluations=1, tuned=True, settings=settings, **keys
    )
    gridmend("sweep", file, "--out", tmp_path, "--jobs", "1")
    with (tmp_path / "leaderboard.csv").open() as table:
        rows = list(csv.DictReader(table))
    assert {(row["agent"], row["problem"]) for row in rows} == {(a, "blackout") for a in agents}
    assert all(row["unsafe_per_episode"] for row in rows)
    stored = next(r for r in records(tmp_path).values() if r.run.agent == "bc")
    policy = api.load_policy(next(tmp_path.glob("runs/*-bc-*")))
    assert [bus.name for bus in policy.feeder.generators] == [14, 25]
    assert api.evaluate(policy).value == stored.metrics.value
    assert "overall" in gridmend("compare", tmp_path, "bc", "greedy").out
