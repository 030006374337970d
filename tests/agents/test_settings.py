"""The agents' settings files, and the trials behind their presets."""

import pytest
import yaml

from gridmend.runner.sweeps.expand import load_sweep
from gridmend.runner.tuning.search import SPACES
from gridmend.runner.tuning.tuned_settings import read_tuned
from gridmend_agents.registry import BUILT_IN, agent_class
from gridmend_agents.settings import PRESETS, default_settings
from gridmend_envs import InputError
from helpers import ROOT, job, sweep_file

FILES = {
    path.stem: yaml.safe_load(path.read_text())
    for path in (ROOT / "agents/gridmend_agents/settings").glob("*.yaml")
}


def trials(preset):
    return read_tuned(ROOT / f"docs/leaderboard/trials/{preset}.yaml").searches


@pytest.mark.parametrize("name", BUILT_IN)
def test_an_agent_has_defaults_on_each_problem_and_its_file_names_only_its_settings(name):
    cls = agent_class(name)
    for problem in cls.problems:
        assert getattr(default_settings(cls, problem), "mask", True)
    file = FILES.get(name, {"defaults": {}})
    assert file.get("presets", {}).keys() <= {*PRESETS}
    for sections in (file["defaults"], *file.get("presets", {}).values()):
        assert {key for section in sections.values() for key in section} <= {
            *cls.Settings.model_fields
        }


@pytest.mark.parametrize("preset", PRESETS)
def test_a_preset_holds_the_winner_of_each_search(preset):
    for key, search in trials(preset).items():
        name, _, family = key.partition("@")
        defaults = FILES[name]["defaults"]
        held = (
            defaults["all"]
            | defaults.get(family, {})
            | FILES[name]["presets"][preset][family or "all"]
        )
        assert search.best.settings.items() <= held.items(), key


def test_each_family_had_the_same_trials_and_every_winner_beats_random():
    searches = trials("tuned")
    starts = {one.run.slug.rpartition("-")[0] for one in load_sweep("tune").jobs}
    assert {search.start.rpartition("-")[0] for search in searches.values()} == starts
    untimed = {name for name in SPACES if "gnn" not in name and name != "ppo-lag"}
    assert {key.partition("@")[0] for key in searches} == untimed
    for search in searches.values():
        assert len(search.trials) == 10
        assert search.best.validation_ratio > search.random_ratio


@pytest.mark.parametrize(
    ("keys", "preset", "key"),
    [
        ({}, "tuned", "a2c"),
        ({"mask": False}, "unmasked", "a2c"),
        ({"feeders": "zh119"}, "tuned", "a2c@zh119"),
        ({"hybrid": True}, "tuned", "a2c@hybrid"),
        ({"problem": "switching", "mask": False}, "tuned", "a2c@switching"),
        ({"problem": "blackout", "tuned": "equal-cost"}, "equal-cost", "a2c@blackout"),
    ],
)
def test_a_preset_follows_the_family_and_the_masks_and_gives_way_to_the_user(keys, preset, key):
    settings = job("a2c", {"gamma": 0.123}, {"tuned": True} | keys).run.settings
    assert (trials(preset)[key].best.settings | {"gamma": 0.123}).items() <= settings.items()


def test_presets_are_found_from_any_folder(tmp_path):
    shipped = next(one.run for one in load_sweep("equal-cost").jobs if one.run.agent == "ppo")
    for tuned in ("equal-cost", "tuned-equal-cost.yaml"):
        path = sweep_file(tmp_path, agents="ppo", problem="switching", tuned=tuned)
        assert load_sweep(str(path)).jobs[0].run.settings == shipped.settings
    with pytest.raises(InputError, match="neither a file nor a preset; did you mean 'equal-cost'"):
        load_sweep(str(sweep_file(tmp_path, agents="ppo", tuned="equal_cost")))
