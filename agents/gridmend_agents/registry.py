"""Find an agent's class by name. Modules load on demand, since most of them import torch."""

import hashlib
import importlib
import inspect
import re
import sys
from pathlib import Path
from typing import Any, cast

from gridmend_agents.importing import IMPORT_NAME, LIBRARIES, imported_module, is_users
from gridmend_agents.protocol import Agent
from gridmend_envs.errors import InputError, suggest

BUILT_IN = {
    "expert": "rules.experts:Expert",
    "mip-expert": "rules.experts:MipExpert",
    "random": "rules.random:Random",
    "greedy": "rules.greedy:Greedy",
    "open-close": "rules.replanning:OpenClose",
    "replan": "rules.replanning:Replan",
    "belief": "rules.belief:BeliefPlanner",
    "bc": "imitation.bc:BehaviourCloning",
    "dagger": "imitation.dagger:Dagger",
    "hbc": "imitation.hbc:HybridCloning",
    "bc-zero": "imitation.hbc:ZeroCommand",
    "bc-full": "imitation.hbc:FullCommand",
    "dqn": "rl.dqn:Dqn",
    "a2c": "rl.a2c:A2c",
    "ppo": "rl.ppo:Ppo",
    "ppo-lag": "rl.ppo_lag:PpoLagrangian",
    "bc-ppo": "rl.bc_ppo:BcPpo",
    "bc-gnn": "imitation.bc:BehaviourCloningGnn",
    "dagger-gnn": "imitation.dagger:DaggerGnn",
    "ppo-gnn": "rl.ppo:PpoGnn",
    "ppo-lag-gnn": "rl.ppo_lag:PpoLagrangianGnn",
    "bc-ppo-gnn": "rl.bc_ppo:BcPpoGnn",
    "gnn-shipped": "neural.gnn.shipped:ShippedGnn",
    "graph": "graph.agent:Graph",
    "graph-shipped": "graph.agent:ShippedGraph",
    "graph-search": "graph.agent:SearchingGraph",
    "graph-untrained": "graph.agent:UntrainedGraph",
}
PRETRAINED = ("gnn-shipped", "graph-shipped", "graph-search")
LEARNERS_WITH_PHYSICS = ("graph", "graph-shipped", "graph-search")
"""Both are named here, so that a leaderboard can tell their kind without importing torch."""

_ESTIMATES = "it reads linear estimates of each option's margin, which count as no trial"
_ON_BW33 = "trained beforehand, on bw33's training scenarios alone, outside this budget"
NOTES = {
    "belief": ("it plans on samples of the cold load, which only the expert knows",),
    "gnn-shipped": ("trained beforehand, on generated feeders alone, outside this budget",),
    "graph": (_ESTIMATES,),
    "graph-shipped": (_ON_BW33, _ESTIMATES),
    "graph-search": (_ON_BW33, _ESTIMATES),
    "graph-untrained": (
        "graph's hand-built moves and features alone, with no learning",
        _ESTIMATES,
    ),
}
"""What a table says of an agent, beside its row."""


def is_imported(name: str) -> bool:
    """Return whether an agent can be had without running any more of the user's code."""
    module, _, class_name = name.partition(":")
    return not is_users(name) or class_name in getattr(sys.modules.get(module), "__dict__", {})


def agent_class(name: str) -> type[Agent]:
    """Return a built-in agent, or `module:Class` for an Agent or an algorithm of SB3's kind."""
    if name not in BUILT_IN and not re.fullmatch(IMPORT_NAME, name):
        raise InputError(f"unknown agent {name!r}; {suggest(name, BUILT_IN)}")
    path = f"gridmend_agents.{BUILT_IN[name]}" if name in BUILT_IN else name
    module_name, _, class_name = path.partition(":")
    imitates = BUILT_IN.get(name, "").startswith(("imitation.", "rl.bc_ppo"))
    module = imported_module(path, f"agent {name!r}", "baselines" if imitates else None)
    found = getattr(module, class_name, None)
    if not isinstance(found, type):
        classes = [key for key, value in vars(module).items() if isinstance(value, type)]
        raise InputError(f"{module_name} has no class {class_name}; {suggest(class_name, classes)}")
    if issubclass(found, Agent):
        if inspect.isabstract(found):
            raise InputError(f"agent {name!r} has no act method")
        return found
    if any(base.__module__.startswith(LIBRARIES) for base in found.__mro__):
        from gridmend_agents.rl.sb3 import adapt

        return adapt(cast(Any, found))
    raise InputError(f"{name} is neither a subclass of gridmend.Agent nor an SB3 algorithm")


def is_library_algorithm(name: str) -> bool:
    """Return whether an agent is an SB3 class that is named as `module:Class`."""
    return ":" in name and hasattr(agent_class(name), "algorithm")


def check_suits(name: str, agent: type[Agent], problem: str) -> None:
    """Raise InputError if an agent is not made for a problem."""
    if problem not in agent.problems:
        raise InputError(
            f"{name} is not made for the {problem} problem, only for {' and '.join(agent.problems)}"
        )


def source_digest(name: str) -> str | None:
    """Return a hash of a user's agent module, so that edited code makes new runs."""
    module = name.partition(":")[0]
    if not is_users(name):
        return None
    file = getattr(importlib.import_module(module), "__file__", None)
    return file and hashlib.sha256(Path(file).read_bytes()).hexdigest()[:16]
