import os
import pickle
from functools import cache
from unittest.mock import patch

import pytest
from hypothesis import HealthCheck, settings

import warm_workers
from gridmend.records import store
from gridmend.runner.pools import local
from gridmend.runner.pools.events import sent_to
from gridmend.runner.pools.local import LocalPool, collect_garbage_rarely
from gridmend.runner.pools.pool import guarded
from gridmend.tasks.published import RUNS, shipped_folder
from wandb_standin import StandIn

os.environ["OMP_NUM_THREADS"] = "1"  # torch's threads would spin against the other test worker
collect_garbage_rarely()

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _sealed_environment(tmp_path_factory):
    """No test reads the user's caches or W&B key, or can reach the W&B service."""
    home = tmp_path_factory.mktemp("home")
    for name in [name for name in os.environ if name.startswith(("WANDB_", "GRIDMEND_"))]:
        del os.environ[name]
    os.environ.update(
        GRIDMEND_CACHE=str(home / "cache"),
        NETRC=str(home / "netrc"),
        WANDB_BASE_URL="http://127.0.0.1:9",
        WANDB_ERROR_REPORTING="false",
        WANDB_CONFIG_DIR=str(home / "wandb-config"),
        WANDB_CACHE_DIR=str(home / "wandb-cache"),
        RAY_USAGE_STATS_ENABLED="0",
    )


@pytest.fixture(scope="session", autouse=True)
def _published_runs_parsed_once():
    """Many tests read them, and each reading takes seconds."""
    unpack, runs = store._unpack, shipped_folder() / RUNS
    parsed = cache(lambda path: [*unpack(path)])
    with patch.object(
        store, "_unpack", lambda path: (parsed if path.parent == runs else unpack)(path)
    ):
        yield


@pytest.fixture(scope="session", autouse=True)
def _warm_workers(_sealed_environment):
    with patch.object(local, "multiprocessing", warm_workers):
        yield


@pytest.fixture
def service(monkeypatch):
    """A stand-in for W&B, which the commands of this test log in to."""
    standin = StandIn()
    for name, value in standin.env.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setenv("WANDB_X_FILE_STREAM_TRANSMIT_INTERVAL", "0.1")
    yield standin
    standin.close()
    assert [operation for operation, *_ in standin.unknown] == []


@pytest.fixture
def in_process_pool(monkeypatch):
    """Runs are done in this process, which saves each worker's seconds of importing torch."""

    def map_here(_, function, arguments, on_event=None):
        for argument in arguments:
            with sent_to(on_event or (lambda event: None)):
                result = guarded(function, pickle.loads(pickle.dumps(argument)))
            yield argument, pickle.loads(pickle.dumps(result))

    monkeypatch.setattr(LocalPool, "map", map_here)
