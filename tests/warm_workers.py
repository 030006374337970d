"""Workers forked from a process that has loaded the libraries, which saves seconds for each.

Commands that tests start in processes of their own still spawn their workers, as users' do.
"""

import multiprocessing
import os
from types import SimpleNamespace

PRELOADED = [
    *("gridmend.runner.execute", "gridmend.runner.sweeps.dispatch", "warm_workers"),
    *("gridmend_agents.rl.dqn", "torch._dynamo", "wandb", "matplotlib.figure"),
]


def _run(environment, target, args):
    os.environ.clear()
    os.environ.update(environment)
    target(*args)


def get_context(_):
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(PRELOADED)  # it passes over those that are not installed

    def process(target, args):
        return context.Process(target=_run, args=(dict(os.environ), target, args))

    return SimpleNamespace(Pipe=context.Pipe, Process=process)
