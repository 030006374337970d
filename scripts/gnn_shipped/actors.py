"""Processes that step the environments, and lay their graphs out for the learner's network."""

import multiprocessing
import random
import warnings
from contextlib import suppress
from multiprocessing.connection import wait
from typing import Any, NamedTuple

import numpy as np
import torch

from gnn_shipped.episodes import Episodes, Targets
from gnn_shipped.tasks import Recipe, training_tasks
from gridmend_agents.neural.gnn.batch import GraphBatch, concatenated, graph_batch
from gridmend_envs import InputError, SolveError

EPISODES_PER_GROUP = 24
GROUPS_PER_FEEDER, FEEDERS_KEPT = 8, 48
"""Building a feeder costs more than its episodes, so each serves several times, among others."""

MAX_FAILURES, MAILBOX_BYTES = 10, 2**27
Layout = list[tuple[str, tuple[int, ...]]]


class Request(NamedTuple):
    """An actor's states that need actions, and what came of its earlier ones."""

    layout: Layout  # the type and shape of each array in its mailbox
    actions: int  # the most that any of its feeders has
    targets: list[Targets]
    restored_shares: list[float]


def _arrays(mailbox: Any, layout: Layout) -> GraphBatch:
    """Return arrays in shared memory, which is far quicker than a pipe."""
    arrays, start = list[np.ndarray](), 0
    for dtype, shape in layout:
        arrays.append(np.ndarray(shape, dtype, mailbox, start))
        start += -(-arrays[-1].nbytes // 8) * 8
    return GraphBatch(*arrays)


class _Feeders:
    """An actor's environments that no group is using."""

    def __init__(self, recipe: Recipe, seed: str) -> None:
        self._rng = random.Random(seed)
        self._tasks, self._idle = training_tasks(recipe, self._rng), list[tuple[Any, int]]()

    def new_group(self) -> Episodes:
        for _ in range(MAX_FAILURES):
            with suppress(InputError, SolveError):  # a few generated feeders cannot start
                return self._drawn_group()
        return self._drawn_group()

    def _drawn_group(self) -> Episodes:
        chance = max(1 / GROUPS_PER_FEEDER, 0.5 - len(self._idle) / FEEDERS_KEPT)
        if not self._idle or self._rng.random() < chance:
            task = next(self._tasks)
            envs, steps = task.make_vector(EPISODES_PER_GROUP), task.options["steps"]
        else:
            envs, steps = self._idle.pop(self._rng.randrange(len(self._idle)))
        return Episodes(envs, steps, self._rng.getrandbits(48))

    def put_back(self, group: Episodes) -> None:
        self._idle = [*self._idle[1 - FEEDERS_KEPT :], (group.envs, group.steps)]


def _act(recipe: Recipe, seed: str, count: int, mailbox: Any, learner: Any) -> None:
    """Step `count` groups of episodes at the learner's word, until it ends this process."""
    torch.set_num_threads(1)
    warnings.simplefilter("ignore")  # of scenarios that are drawn again
    feeders, cpu = _Feeders(recipe, seed), torch.device("cpu")
    groups, ended = [feeders.new_group() for _ in range(count)], list[Episodes]()
    while True:
        batch = concatenated([graph_batch(group.graphs(), True).to(cpu) for group in groups])
        arrays = [part.numpy() for part in batch]
        layout = [(array.dtype.str, array.shape) for array in arrays]
        for shared, array in zip(_arrays(mailbox, layout), arrays, strict=True):
            shared[...] = array
        targets = [group.targets(recipe.operation_cost) for group in ended]
        shares = [group.restored_share() for group in ended]
        learner.send(Request(layout, max(group.actions for group in groups), targets, shares))
        starts = np.cumsum([group.deciding for group in groups])[:-1]
        answers = (np.split(column, starts) for column in learner.recv())
        for group, *answer in zip(groups, *answers, strict=True):
            group.step(*answer)
        for group in (ended := [group for group in groups if not group.deciding]):
            feeders.put_back(group)
        groups = [group if group.deciding else feeders.new_group() for group in groups]


class Actors:
    """The learner's side of the actors. One that is building a feeder holds no other up."""

    def __init__(self, recipe: Recipe, count: int, groups: int, seed: int) -> None:
        context = multiprocessing.get_context("spawn")
        self._mailboxes, self._processes = dict[Any, Any](), list[Any]()
        self._asking = dict[Any, int]()
        for number in range(count):
            (ours, theirs), mailbox = context.Pipe(), context.RawArray("b", MAILBOX_BYTES)
            arguments = recipe, f"actor {number} {seed}", groups, mailbox, theirs
            self._processes.append(context.Process(target=_act, args=arguments, daemon=True))
            self._processes[-1].start()
            self._mailboxes[ours] = mailbox
            theirs.close()  # so that an actor's death raises EOFError here

    def requests(self, device: torch.device) -> tuple[GraphBatch, list[Request]]:
        """Wait for most of the actors, and return their states as one batch."""
        requests, batches = dict[Any, Request](), list[GraphBatch]()
        while len(requests) < 0.7 * len(self._mailboxes):
            ready: list[Any] = wait(self._mailboxes.keys() - requests.keys())
            for actor in ready:
                requests[actor] = request = actor.recv()
                batches.append(_arrays(self._mailboxes[actor], request.layout).to(device))
                self._asking[actor] = len(batches[-1].value_scale)
        return concatenated(batches), list(requests.values())

    def answer(self, *columns: np.ndarray) -> None:
        """Send the actions, values and numbers of the decisions that were last requested."""
        start = 0
        for actor, count in self._asking.items():
            actor.send([column[start : start + count] for column in columns])
            start += count
        self._asking.clear()

    def close(self) -> None:
        """End the processes."""
        for process in self._processes:
            process.terminate()
        for process in self._processes:
            process.join()
