"""The manual's snippets run, its links lead somewhere, and its headline is the leaderboard's.

Blocks marked `python`, `bash` and `yaml` run as they stand. Those marked `sh` take long or need
a service, so only their GridMend commands and options are checked.
"""

import csv
import re
import shlex
import shutil
import subprocess
import sys

import pytest
import typer

from gridmend.cli import app
from gridmend.sweeps.expand import load_sweep
from helpers import ROOT, gridmend

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@every_page
def test_snippets(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("WANDB_MODE", "disabled")
    commands, names = typer.main.get_command(app).commands, {}
    for language, code in re.findall(r"(?ms)^```(\w+)\n(.*?)^```", page.read_text()):
        if language == "python":
            exec(code, names)
        elif language == "yaml":
            (tmp_path / "snippet.yaml").write_text(code)
            assert load_sweep("snippet.yaml").jobs
        for line in code.replace("\\\n", " ").splitlines() if language in ("bash", "sh") else ():
            program, *words = shlex.split(line, comments=True) or [""]
            if language == "bash" and program == "python":
                subprocess.run([sys.executable, *words], check=True)
            elif language == "bash":
                assert program == "gridmend"
                assert gridmend(*words).out
            elif program == "gridmend" and words[0] != "train":
                known = {flag for option in commands[words[0]].params for flag in option.opts}
                assert {word for word in words if word.startswith("--")} <= known


@every_page
def test_links(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def published_rows(problem):
    rows = csv.DictReader((ROOT / "docs/leaderboard/leaderboard.csv").read_text().splitlines())
    return {(r["feeder"], r["k"], r["agent"]): r for r in rows if r["problem"] == problem}


def test_the_readmes_switching_table_is_the_leaderboards():
    published = published_rows("switching")
    table = re.findall(r"\| `([\w-]+)` \| (\S+) \| (\S+) \|\n", (ROOT / "README.md").read_text())
    assert table
    for agent, ratio, flows in table:
        row = published["bw33", "3", agent]
        assert ratio == f"{float(row['ratio']):.3f}"
        assert flows == f"{float(row['trials_per_decision']):.1f}"


def test_the_readmes_plain_table_is_the_leaderboards():
    published = published_rows("plain")
    lines = [line for line in (ROOT / "README.md").read_text().splitlines() if line.startswith("|")]
    header = next(line for line in lines if line.startswith("| Agent"))
    tasks = re.findall(r"`(\w+)` N-(\d)", header)
    table = [line for line in lines if re.search(r"\d\.\d{3} \(", line)]
    assert tasks
    assert table
    for line in table:
        agent = re.search(r"`([\w-]+)`", line)[1]
        found = (published[feeder, k, agent] for feeder, k in tasks)
        expected = [f"{float(r['ratio']):.3f} ({float(r['success_rate']):.0%})" for r in found]
        assert re.findall(r"\d\.\d{3} \(\d+%\)", line) == expected
