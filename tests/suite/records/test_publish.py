"""Publishing runs: a file for each row, which never changes."""

import pytest

from gridmend.records.store import Store
from gridmend.runner import execute, jobs
from gridmend_envs import load_feeder
from helpers import load_script, records, run


@pytest.fixture
def publish(tmp_path):
    def add(folder, *agents, seed=0):
        for agent in agents:
            outcome = run(agent, test_size=3, seeds=[seed])
            Store(tmp_path / folder).save(*outcome[:2], load_feeder("bw33"))
        load_script("publish").add_runs([tmp_path / folder], tmp_path / "home")
        return {path.name: path.stat().st_ino for path in (tmp_path / "home").iterdir()}

    (tmp_path / "home").mkdir()
    return add


def test_a_published_run_stays_until_other_code_has_made_it_again(publish, tmp_path, monkeypatch):
    first = publish("a", "random", "greedy")
    assert len(first) == 2 and records(tmp_path / "home") == records(tmp_path / "a")
    assert publish("b", "greedy") == first
    for module in (jobs, execute):
        monkeypatch.setattr(module, "code_digest", lambda: "later")
    later = publish("c", "greedy")
    assert (len(later), len(later.items() & first.items())) == (2, 1)
    assert records(tmp_path / "c").items() <= records(tmp_path / "home").items()


def test_seeds_share_a_file_and_none_is_lost_when_one_is_replaced(publish, tmp_path, monkeypatch):
    publish("a", "random")
    assert len(publish("a", "random", seed=1)) == 1
    assert records(tmp_path / "home") == records(tmp_path / "a")
    for module in (jobs, execute):
        monkeypatch.setattr(module, "code_digest", lambda: "later")
    assert len(publish("b", "random", seed=1)) == 2
    runs = [record.run for record in records(tmp_path / "home").values()]
    assert sorted((run.seed, run.code_digest == "later") for run in runs) == [(0, False), (1, True)]
