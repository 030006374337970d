"""Publishing runs: a file for each, which never changes."""

import pytest

from gridmend.records.store import Store
from gridmend.runner import execute, jobs
from gridmend_envs import load_feeder
from helpers import load_script, records, run


@pytest.fixture
def publish(tmp_path):
    def add(folder, *agents):
        for agent in agents:
            Store(tmp_path / folder).save(*run(agent, test_size=3)[:2], load_feeder("bw33"))
        load_script("publish").add_runs([tmp_path / folder], tmp_path / "home")
        return {path.name: path.stat().st_ino for path in (tmp_path / "home").iterdir()}

    (tmp_path / "home").mkdir()
    return add


def test_a_published_run_stays_until_other_code_has_made_it_again(publish, tmp_path, monkeypatch):
    first = publish("a", "random", "greedy")
    assert sorted(first) == sorted(f"{key}.jsonl.xz" for key in records(tmp_path / "a"))
    assert publish("b", "greedy") == first
    for module in (jobs, execute):
        monkeypatch.setattr(module, "code_digest", lambda: "later")
    later = publish("c", "greedy")
    assert (len(later), len(later.items() & first.items())) == (2, 1)
    assert records(tmp_path / "c").items() <= records(tmp_path / "home").items()
