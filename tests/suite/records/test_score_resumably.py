"""The script that scores a slow rule an episode at a time."""

import pytest

from gridmend.tasks.task import Scenarios
from helpers import load_script, records, run, sweep_file


@pytest.mark.slow
def test_an_interrupted_run_gives_the_record_of_a_whole_one(tmp_path, monkeypatch):
    few = Scenarios.validation.fget
    monkeypatch.setattr(Scenarios, "validation", property(lambda self: few(self)[:2]))
    keys = {"problem": "blackout", "k": 3, "steps": 5, "test_size": 4}
    script, calls = load_script("score_resumably"), []
    script.CHECKPOINTS, play = tmp_path / "checkpoints", script.play
    sweep = sweep_file(tmp_path, name="test", agents="belief", evaluations=2, **keys)
    monkeypatch.setattr("sys.argv", ["script", str(sweep), str(tmp_path)])

    def interrupted(*arguments):
        calls.append(arguments)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return play(*arguments)

    script.play = interrupted
    with pytest.raises(KeyboardInterrupt):
        script.main()
    script.main()
    assert len(calls) == 2 + 4 + 1

    (resumed,), whole = records(tmp_path / "runs").values(), run("belief", **keys).record
    times = {"effort": {"train_s", "score_s", "wall_s", "decision_ms"}, "checksums": True}
    assert resumed.model_dump(exclude=times) == whole.model_dump(exclude=times)
    assert whole.effort.trials_per_decision > 0


def test_an_episode_that_was_cut_off_is_named(tmp_path):
    (path := tmp_path / "run.jsonl").write_text('["a", [1, 0], 2.5, 7, 0.1]\n["b", [1,')
    with pytest.raises(SystemExit, match=r"run\.jsonl, line 2: is no whole episode"):
        load_script("score_resumably").read(path)
