"""The manual's own recipes, with a head and a second node on loopback."""

import ipaddress
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from helpers import ROOT, finish, gridmend, records, scores, start, sweep_file, wait_for

pytestmark = pytest.mark.slow

BY_HAND, SLURM = re.findall(
    r"(?s)```sh\n([^`]*ray start[^`]*)```", (ROOT / "docs/sweeps.md").read_text()
)

# `ray` as on a machine whose only address is loopback.
RAY = f"""#!{sys.executable}
import os, sys
from ray._private import ray_constants, services
from ray.scripts.scripts import main
services.node_ip_address_from_perspective = lambda *_: "127.0.0.1"
ray_constants.ENABLE_RAY_CLUSTER = True
if sys.argv[1] == "start":
    sys.argv += ["--num-cpus=1", "--num-gpus=0", "--object-store-memory=80000000"]
    sys.argv += ["--include-dashboard=false"] * ("--head" in sys.argv)
main()
"""
# Two nodes, both of which are this one.
SCONTROL = "#!/bin/sh\necho 127.0.0.1; echo 127.0.0.1\n"
SRUN = """#!/bin/bash
[[ "$*" == *--cpus-per-task=16* && "$*" == *--nodelist=127.0.0.1* ]] || exit 9
while [[ $1 == -* ]]; do shift; done
exec "$@"
"""


@pytest.fixture
def shell(tmp_path, monkeypatch):
    """Runs a recipe with its own home and port, and ends every process that it started."""
    # Without this file, Ray asks cloud metadata servers where it runs, even with usage stats off.
    (tmp_path / "ray_bootstrap_config.yaml").write_text("max_workers: 0\n")
    for name, text in {"ray": RAY, "scontrol": SCONTROL, "srun": SRUN}.items():
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o755)
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    short = tempfile.mkdtemp()  # socket paths have a length limit
    path = os.pathsep.join([str(tmp_path), str(Path(sys.executable).parent), os.environ["PATH"]])
    env = {"HOME": tmp_path, "PATH": path, "RAY_TMPDIR": short, "PYTHONPATH": ROOT / "tests"}
    env |= {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": 0, "GRIDMEND_TEST_CUES": tmp_path}
    env |= {"SLURM_JOB_NODELIST": "n[1-2]", "SLURM_CPUS_PER_TASK": 16, "SLURM_JOB_NUM_NODES": 2}
    for name, value in env.items():
        monkeypatch.setenv(name, str(value))

    def started():
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if process.environ().get("STARTED_BY_TEST") == short:
                    found.append(process)
        return found

    def run(recipe, sweep="", **more):
        script = recipe.replace("HEAD", "127.0.0.1").replace("6379", str(port))
        script = script.replace("sweep full", f"sweep {sweep} --out {tmp_path / 'cluster'}")
        with (tmp_path / "log").open("a") as log:  # not a pipe, which the nodes would hold open
            ended = subprocess.run(
                ["bash", "-ec", script],
                env=os.environ | run.env | more,
                stdout=log,
                stderr=log,
                cwd=tmp_path,
                timeout=280,
            )
        assert ended.returncode == 0, (tmp_path / "log").read_text()

    run.address, run.started, run.env = f"127.0.0.1:{port}", started, {"STARTED_BY_TEST": short}
    yield run
    for process in started():
        with suppress(psutil.Error):
            process.kill()
    shutil.rmtree(short, ignore_errors=True)


def test_the_recipe_by_hand(shell, service, tmp_path):
    *nodes, command = BY_HAND.strip().splitlines()
    shell("\n".join(nodes), GRIDMEND_CACHE=str(tmp_path / "their-cache"))
    sockets = [s for process in shell.started() for s in process.net_connections()]
    listening = [ipaddress.ip_address(s.laddr.ip) for s in sockets if s.status == "LISTEN"]
    assert listening
    assert all((getattr(ip, "ipv4_mapped", None) or ip).is_loopback for ip in listening)

    # A lost worker's run is tried again, and the scores are the local ones.
    (tmp_path / "1").write_text("die once")
    keys = {"feeders": str(ROOT / "examples/village"), "episodes": 4, "evaluations": 4}
    path = sweep_file(tmp_path, agents="troubled_agents:Halting", seeds=[0, 1, 2], **keys)
    shell(command, path)
    assert not (tmp_path / "1").exists()
    assert not (tmp_path / "their-cache").exists()
    gridmend("sweep", path, "--out", tmp_path / "local", "--jobs", 1)
    assert len(scores(tmp_path / "cluster")) == 3
    assert scores(tmp_path / "cluster") == scores(tmp_path / "local")

    # A run is live while it trains, even if its events are slow. One that is always lost fails.
    (tmp_path / "3").write_text("die")
    (tmp_path / "4").write_text("hang")
    path = sweep_file(tmp_path, agents="troubled_agents:Congesting", seeds=[3, 4], **keys)
    flags = "--out", tmp_path / "live", "--ray", shell.address, "--wandb=online"
    process = start("sweep", path, *flags, env=shell.env)
    states = {"failed": 2, "running": 2}
    wait_for(lambda: {r["state"]: len(r["history"]) for r in [*service.runs.values()]} == states)
    assert any("its worker died 3 times" in str(r["summary"]) for r in service.runs.values())
    process.send_signal(signal.SIGTERM)
    finish(process, expect=130)

    # A node with other code is refused before anything is stored.
    other = tmp_path / "other" / "gridmend_agents"
    other.mkdir(parents=True)
    (other / "__init__.py").write_text("")
    shell(nodes[-1], PYTHONPATH=str(other.parent))
    flags = "--out", tmp_path / "refused", "--ray", shell.address
    refusal = finish(start("sweep", path, *flags), expect=2).err
    assert re.search(r"Ray node .* has GridMend \S+ \(code \w+\), and this machine has", refusal)
    assert not (tmp_path / "refused").exists()


def test_the_slurm_recipe(shell, tmp_path):
    keys = {"problem": "switching", "feeders": str(ROOT / "examples/township/Master.dss")}
    (tmp_path / "deaths").write_text("0.5")
    keys |= {"agents": "troubled_agents:Counting", "budget_s": 1, "evaluations": 1, "steps": 2}
    shell(SLURM, sweep_file(tmp_path, test_size=4, **keys))
    (record,) = records(tmp_path / "cluster").values()
    assert record.metrics.reference_s == pytest.approx(1, abs=0.1) and record.effort.resumed_at

    # Ray hides every GPU from a task that asks for none, and these nodes have none to give.
    path = sweep_file(tmp_path, agents="a2c", settings={"a2c": {"device": "cuda:1"}})
    refusal = finish(start("sweep", path, "--out", tmp_path, "--ray", shell.address), expect=2).err
    assert "device needs 2 GPUs, which no Ray node has" in refusal
