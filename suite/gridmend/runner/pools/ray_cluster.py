"""The same pool on a Ray cluster. Calls carry all that they need, so no disk is shared."""

import logging
import os
import re
import signal
import socket
from collections.abc import Callable
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from gridmend.runner.pools.events import Listener, sent_to
from gridmend.runner.pools.pool import ONE_THREAD, Pool, WorkerLost, guarded
from gridmend_envs.errors import InputError, counted

CONNECT_S, PROBE_S, POLL_S = 10, 120, 1.0


def _installation() -> Callable[[], dict[str, str]]:
    """Return a probe of a node's versions. Being nested, it runs without GridMend too."""

    def describe() -> dict[str, str]:
        import hashlib
        import platform
        from importlib import metadata, util
        from pathlib import Path

        found = {"Python": platform.python_version(), "Ray": metadata.version("ray")}
        try:
            code = hashlib.sha256()
            for package in ("gridmend", "gridmend_agents", "gridmend_envs"):
                home = Path(str(getattr(util.find_spec(package), "origin", None))).parent
                for path in sorted(home.rglob("*.py"), key=Path.as_posix) if home.name else ():
                    code.update(path.read_bytes().replace(b"\r\n", b"\n"))
            found["GridMend"] = f"{metadata.version('gridmend')} (code {code.hexdigest()[:8]})"
        except ImportError:
            found["GridMend"] = "none"
        return found

    return describe


class _Mailbox:
    def __init__(self) -> None:
        self._events: list[object] = []

    def put(self, event: object) -> None:
        self._events.append(event)

    def take(self) -> list[object]:
        events, self._events = self._events, []
        return events


class RayPool(Pool):
    """A pool on a Ray cluster."""

    def __init__(self, address: str, max_at_once: int | None) -> None:
        os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
        on_termination = signal.getsignal(signal.SIGTERM)
        try:
            if direct := re.fullmatch(r"(?:ray://)?([^:]+):(\d+)", address):
                # Ray itself would keep trying for minutes.
                socket.create_connection((direct[1], int(direct[2])), CONNECT_S).close()
            ray.init(address=address, log_to_driver=False, logging_level=logging.ERROR)
        except (OSError, OverflowError, ValueError) as error:
            raise InputError(f"no Ray cluster answers at {address}: {error}") from None
        except (RuntimeError, ray.exceptions.RayError) as error:  # another Ray or Python; no token
            raise InputError(f"the Ray cluster at {address} cannot be used: {error}") from None
        if signal.getsignal(signal.SIGTERM) is not on_termination:
            signal.signal(signal.SIGTERM, on_termination)  # Ray's would exit without cleaning up
        self._max_at_once, self._checked = max_at_once, set[str]()
        self._remotes: dict[int, Any] = {}
        self._mailbox: Any = None
        try:
            self._check_nodes()
        except BaseException:
            self.close()
            raise

    def _check_nodes(self) -> None:
        """Check each node's versions once, before any of its results is used."""
        nodes = [n for n in ray.nodes() if n["Alive"] and n["Resources"].get("CPU")]  # type: ignore[no-untyped-call]
        describe = _installation()
        for node in (node for node in nodes if node["NodeID"] not in self._checked):
            there = NodeAffinitySchedulingStrategy(node["NodeID"], soft=False)
            probe: Any = ray.remote(describe).options(num_cpus=0, scheduling_strategy=there)
            name = f"Ray node {node['NodeManagerHostname']} ({node['NodeManagerAddress']})"
            try:
                theirs = ray.get(probe.remote(), timeout=PROBE_S)
            except ray.exceptions.RayError as error:
                raise InputError(f"{name} cannot say what it has installed: {error}") from None
            if wrong := [
                f"{what} {theirs.get(what, 'none')}, and this machine has {version}"
                for what, version in describe().items()
                if theirs.get(what) != version
            ]:
                raise InputError(f"{name} has {'; '.join(wrong)}; install the same on every node")
            self._checked.add(node["NodeID"])

    def _room(self) -> int:
        # Twice the cores keeps every worker fed, and lets an autoscaler see demand.
        return self._max_at_once or 2 * int(ray.cluster_resources().get("CPU", 1))

    def _start(self, function: Callable[..., Any], argument: Any, on_event: object) -> Any:
        mailbox = self._mailbox_here() if on_event else None
        return self._remote(getattr(argument, "gpus", 0)).remote(function, argument, mailbox)

    def _wait(self, calls: list[Any], on_event: Listener | None) -> tuple[Any, Any]:
        done: list[Any] = []
        while not done:
            done, _ = ray.wait(calls, timeout=POLL_S)
            for event in self._events() if on_event else ():
                on_event(event)  # type: ignore[misc]
        self._check_nodes()
        try:
            return done[0], ray.get(done[0])
        except ray.exceptions.RayError as error:
            return done[0], WorkerLost(f"by Ray's {type(error).__name__}", str(error))

    def _remote(self, gpus: int) -> Any:
        """Return the worker's function for calls that need this many GPUs. Ray hides the rest."""
        if gpus not in self._remotes:
            if gpus > max(node["Resources"].get("GPU", 0) for node in ray.nodes()):  # type: ignore[no-untyped-call]
                raise InputError(
                    f"a run's device needs {counted(gpus, 'GPU')}, which no Ray node has"
                )
            # Ray would retry a call that was killed for memory without end, so we count retries.
            self._remotes[gpus] = ray.remote(num_cpus=1, num_gpus=gpus, max_retries=0)(_on_worker)
        return self._remotes[gpus]

    def _mailbox_here(self) -> Any:
        if self._mailbox is None:
            here = NodeAffinitySchedulingStrategy(
                ray.get_runtime_context().get_node_id(), soft=True
            )
            actor: Any = ray.remote(num_cpus=0, max_restarts=-1)(_Mailbox)
            self._mailbox = actor.options(scheduling_strategy=here).remote()
        return self._mailbox

    def _events(self) -> list[object]:
        try:
            # No timeout: a busy mailbox would still give its events away, to nobody.
            return list(ray.get(self._mailbox.take.remote()))
        except ray.exceptions.RayError:  # a run's record makes up for what is lost here
            return []

    def close(self) -> None:
        ray.shutdown()


def _on_worker(function: Callable[..., Any], argument: Any, mailbox: Any) -> Any:
    os.environ.update(ONE_THREAD)
    with sent_to(lambda event: mailbox and mailbox.put.remote(event)):
        return guarded(function, argument)
