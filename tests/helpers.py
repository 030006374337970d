"""What the agents' and the suite's tests share."""

import contextlib
import importlib.util
import io
import json
import os
import re
import subprocess
import sys
import time
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import yaml

from gridmend import cli
from gridmend.records.record import Record
from gridmend.records.store import scan
from gridmend.runner.execute import Work, execute, plans_needed
from gridmend.runner.sweeps.expand import expand
from gridmend.tasks.config.yaml_file import Document
from gridmend.tasks.plan_cache import rules_key
from gridmend.tasks.scenarios import Scenarios
from gridmend.tasks.task import Task
from gridmend_agents.budget import BudgetMeter
from gridmend_agents.registry import agent_class
from gridmend_agents.settings import default_settings
from gridmend_agents.training import Training
from gridmend_envs import load_feeder
from gridmend_envs.base.usage import UsageCounter
from gridmend_envs.catalogue import PROBLEMS

ROOT = Path(__file__).parent.parent
_plans = defaultdict(dict)


def gridmend(*arguments, expect=0):
    """Run the command line in this process."""
    out, err = io.StringIO(), io.StringIO()
    with (
        patch.object(sys, "argv", ["gridmend", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            cli.run(sys.argv[1:])
        except SystemExit as stop:
            assert stop.code == expect, err.getvalue()
    # Which test meets that notice depends on their order, and on Numba's cache.
    told = re.sub(r"(?m)^compiling the solver;.*\n", "", err.getvalue())
    return SimpleNamespace(out=out.getvalue(), err=told)


def start(*arguments, env=None, **options):
    """Run the command line in a process of its own."""
    command = [sys.executable, "-m", "gridmend", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, env=os.environ | (env or {}), **pipes, **options)


def finish(process, expect=0):
    out, err = process.communicate(timeout=280)
    assert process.returncode == expect, err
    return SimpleNamespace(out=out, err=err)


def load_script(name):
    spec = importlib.util.spec_from_file_location(name, ROOT / f"scripts/{name}.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


def wait_for(condition):
    deadline = time.monotonic() + 200
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return found


def sweep_file(folder, **keys):
    path = folder / "sweep.yaml"
    path.write_text(yaml.safe_dump({"feeders": "bw33", "k": 1, "wandb": {"mode": "off"}} | keys))
    return path


def job(agent, settings=None, keys=None, **more):
    keys = (keys or {}) | more
    data = {"agents": agent, "feeders": "bw33", "k": 1, "settings": {agent: settings or {}}} | keys
    return expand(Document("test", {"evaluations": 2} | data), "test", ROOT / "tests").jobs[0]


def outcome(spec):
    return execute(Work([spec]))[0]


def run(agent, settings=None, **keys):
    """As in a sweep, each expert plan is made once."""
    spec, plans = job(agent, settings, **keys), {}
    problem = spec.problem()
    for planner, needed in plans_needed(spec).items():
        plans[planner] = known = _plans[rules_key(spec.run.task, planner)]
        known |= {one: problem.expert.plan(one, planner) for one in needed - known.keys()}
    return outcome(replace(spec, plans=plans))


def records(folder):
    return {found.id: found for _, found in scan([folder]) if isinstance(found, Record)}


def scores(folder):
    return {key: (record.test, record.curve) for key, record in records(folder).items()}


def learnt(name, episodes, problem="switching", feeder="bw33", state=None, **settings):
    """Return an agent that has trained on N-3, and what that used."""
    rules, cls, usage = PROBLEMS[problem](load_feeder(feeder)), agent_class(name), UsageCounter()
    agent = cls(rules.spec(), default_settings(cls, problem, **settings), 0)
    if state:
        agent.load_training_state(state)
    draw, observe = (
        Scenarios(rules, Task.on(rules, 3)).training(0),
        rules.observer(agent.observation),
    )
    if episodes:
        agent.learn(Training(rules, rules.expert.plan, observe, BudgetMeter(episodes), draw, usage))
    return agent, usage


def wandb(*arguments, **options):
    command = [sys.executable, "-m", "wandb", *map(str, arguments)]
    return subprocess.run(
        command, capture_output=True, text=True, timeout=280, check=True, **options
    )


def offline_events(folder):
    return map(json.loads, wandb("leet", "inspect", "--json", folder).stdout.splitlines())


def summary_of(events):
    updates = [event["summary"]["update"] for event in events if "summary" in event]
    return {key: value for update in updates for key, value in update.items()}
