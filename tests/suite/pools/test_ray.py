import ipaddress
import os
import subprocess
import sys
import tempfile

import psutil
import pytest

from helpers import ROOT, finish, gridmend, scores, start, sweep_file

CLUSTER = """
import sys, ray
context = ray.init("local", num_cpus=2, num_gpus=0, include_dashboard=False, log_to_driver=False,
                   object_store_memory=100_000_000, _temp_dir=sys.argv[1])
print(context.address_info["gcs_address"], flush=True)
sys.stdin.read()
ray.shutdown()
"""


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    # Without this file, Ray asks cloud metadata servers where it runs, even with usage stats off.
    (tmp_path / "ray_bootstrap_config.yaml").write_text("max_workers: 0\n")
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")  # on any system: loopback only
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "tests"))
    theirs = {"GRIDMEND_TEST_CUES": str(tmp_path), "GRIDMEND_CACHE": str(tmp_path / "their-cache")}
    with tempfile.TemporaryDirectory() as short:  # socket paths have a length limit
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        head = subprocess.Popen(
            [sys.executable, "-c", CLUSTER, short], env=os.environ | theirs, cwd=short, **pipes
        )
        try:
            yield head, head.stdout.readline().strip()
        finally:
            head.communicate(timeout=60)


def test_a_sweep_on_ray_survives_a_lost_worker_and_matches_the_local_one(cluster, tmp_path):
    head, address = cluster
    sockets = [
        s for child in psutil.Process(head.pid).children(True) for s in child.net_connections()
    ]
    listening = [ipaddress.ip_address(s.laddr.ip) for s in sockets if s.status == "LISTEN"]
    assert listening
    assert all((getattr(ip, "ipv4_mapped", None) or ip).is_loopback for ip in listening)

    (tmp_path / "1").write_text("die once")
    path = sweep_file(
        tmp_path,
        agents=["troubled_agents:Cued", "bc"],
        feeders=str(ROOT / "examples/village"),
        seeds=[0, 1],
        episodes=20,
        settings={"bc": {"updates": 30}},
    )
    finish(start("sweep", path, "--out", tmp_path / "ray", "--ray", address))
    assert not (tmp_path / "1").exists()
    assert not (tmp_path / "their-cache").exists()
    gridmend("sweep", path, "--out", tmp_path / "local", "--jobs", 1)
    assert len(scores(tmp_path / "ray")) == 4
    assert scores(tmp_path / "ray") == scores(tmp_path / "local")
