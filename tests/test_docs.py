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
from collections import defaultdict
from functools import cache
from statistics import mean
from unittest.mock import Mock

import nbformat
import pytest
import typer
from nbclient import NotebookClient

from gridmend.cli import app
from gridmend.reports.leaderboard.board import read_board
from gridmend.reports.leaderboard.compare import compare
from gridmend.reports.leaderboard.intervals import Interval
from gridmend.reports.leaderboard.overview import overviews
from gridmend.runner.pools.local import LocalPool
from gridmend.runner.sweeps.expand import load_sweep
from gridmend.tasks.published import RUNS, shipped_folder
from helpers import ROOT, gridmend

pytestmark = pytest.mark.usefixtures("in_process_pool")

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page):
    return re.findall(r"(?ms)^```(python|bash|sh|yaml)\n(.*?)^```", page.read_text())


SAYS = {
    "compare": r"overall +[-+]\d+\.\d{4} +[-+]\d+\.\d{4} to",
    "dataset": r"5 episodes, in \S*datasets/mine/greedy-v0",
    "evaluate": r"ratio: -?\d\.\d+ \(95%: .*\n(.*\n)+Run: results/",
    "feeder": r"\d+ buses and \d+ lines",
    "leaderboard": r"Ratio +95% interval(.*\n)+Leaderboard:",
    "plot": r"Plot: \w+\.(pdf|png)",
    "replay": r"expert gains \d+\.\d+ MW-steps",
    "restore": r'planned by [\w-]+\n\nStep |^\{"feeder": .*"served_kw": \[\d',
    "verify": r"verified \(replay, rescore\)\n1 verified, 0 different",
    "sweep": r"Ratio +95% interval(.*\n)+Leaderboard:",
}


class Checked(Exception):
    """Raised in place of starting a command's runs, once it has accepted all its arguments."""


def check_without_running(words, monkeypatch):
    if words[0] == "train":  # its other flags are settings, which only building the jobs checks
        with monkeypatch.context() as patch, pytest.raises(Checked):
            patch.setattr(LocalPool, "__init__", Mock(side_effect=Checked))
            gridmend(*words)
    else:
        options = typer.main.get_command(app).commands[words[0]].params
        known = {flag for option in options for flag in option.opts}
        assert {word for word in words if word.startswith("--")} <= known


@pytest.mark.slow
@pytest.mark.parametrize("page", [*filter(blocks, PAGES)], ids=lambda page: page.name)
def test_snippets(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("WANDB_MODE", "disabled")
    names = {}
    for language, code in blocks(page):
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
                assert re.search(SAYS[words[0]], gridmend(*words).out), line
                assert all((tmp_path / out).exists() for out in re.findall(r"--out (\S+)", line))
            elif program == "gridmend":
                check_without_running(words, monkeypatch)


def test_every_block_of_code_is_of_a_kind_that_is_checked():
    kinds = {kind for page in PAGES for kind in re.findall(r"(?m)^```(\S+)", page.read_text())}
    assert kinds == {"python", "bash", "sh", "yaml", "text", "{eval-rst}"}


@pytest.mark.slow
def test_the_tutorial_ends_in_a_ranked_agent(tmp_path):
    notebook = nbformat.read(ROOT / "docs/tutorial.ipynb", as_version=4)
    NotebookClient(notebook).execute(cwd=tmp_path)
    (ranking,) = (o for o in notebook.cells[-2].outputs if o.output_type == "execute_result")
    assert re.match(
        r"nearest_neighbour \(learner, declared\) is number \d+ of", ranking.data["text/plain"]
    )
    assert (tmp_path / "results/rank/leaderboard.tex").is_file()
    assert "UserWarning" not in nbformat.writes(notebook)


@every_page
def test_links(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


README, RESULTS = ((ROOT / page).read_text() for page in ("README.md", "docs/results.md"))
COSTS = {
    "Unsafe": ("unsafe_per_episode", ".2f"),
    "Training, s": ("train_s", ".0f"),
    "Trial flows": ("trials_per_decision", ".0f"),
    "Decision, ms": ("decision_ms", ".1f"),
}


@cache
def published():
    """Another test holds this file to the records. Rows under today's rules replace the others."""
    rows = csv.DictReader((ROOT / "docs/leaderboard/leaderboard.csv").read_text().splitlines())
    rows = (row for row in rows if not row["budget_s"] and "load_error" not in row["conditions"])
    rows = sorted(rows, key=lambda row: "superseded" not in row["conditions"])
    return {(r["problem"], r["feeder"], int(r["k"]), r["agent"]): r for r in rows}


def figure(problem, feeder, ks, agent, column="ratio", form=".3f"):
    rows = [published().get((problem, feeder, k, agent)) for k in ks]
    is_known = all(row and row[column] for row in rows)
    return format(mean(float(row[column]) for row in rows), form) if is_known else "–"


def table(page, section):
    text = page.split(f"# {section}\n")[1].split("\n#")[0]
    (_, *headings), _, *rows = (row.split(" | ") for row in re.findall(r"(?m)^\| (.*) \|$", text))
    return headings, rows


def task_named(heading, problem):
    feeder, first, last = re.search(r"`(\w+)` N-(\d)(?: to (\d))?", heading).groups()
    ks = range(int(first), int(last or first) + 1)
    return "hybrid" if heading.startswith("Hybrid") else problem, feeder, ks


@pytest.mark.parametrize(
    ("section", "problem"),
    [
        ("The paper's problems", "plain"),
        ("Switching on three phases", "switching"),
        ("A blackout on larger feeders", "blackout"),
    ],
)
def test_the_tables_of_results_are_the_leaderboards(section, problem):
    headings, rows = table(RESULTS, section)
    tasks = [task_named(heading, problem) for heading in headings if heading not in COSTS]
    assert len(rows) > 5
    for name, *cells in rows:
        agent = name.split("`")[1]
        ratios = [figure(*task, agent) for task in tasks]
        first = next(task for task, ratio in zip(tasks, ratios, strict=True) if ratio != "–")
        costs = [figure(*first, agent, *COSTS[heading]) for heading in headings[len(tasks) :]]
        assert cells == ratios + costs, agent


@cache
def board():
    return read_board([shipped_folder() / RUNS])


@cache
def summaries():
    """Return the agents that have an overall score, by problem, feeder and estimated loads."""
    found = defaultdict(dict)
    for overview in overviews(board()):
        for summary in (overview.of_shared_tasks(), *overview.of_other_tasks().values()):
            task = summary.tables[0].task
            agents = found[task.problem, task.feeder, "load_error" in task.options]
            for entrant in (entrant for entrant in summary.entrants if entrant.overall):
                agents.setdefault(entrant.name, entrant)
    return dict(found)


def entrants(heading):
    """A heading names a problem, and may name another feeder than `bw33`, or estimated loads."""
    feeder = re.search(r"`(\w+)`|$", heading)[1] or "bw33"
    return summaries()[re.match(r"\w+", heading)[0].lower(), feeder, "estimated" in heading]


def overall_cells(name, headings):
    """A column of costs belongs to the scores that stand before it."""
    for heading in headings:
        if heading not in COSTS:
            entrant = entrants(heading).get(name.split("`")[1])
        if not entrant:
            yield "–"
        elif heading not in COSTS:
            yield f"{entrant.overall.mean:.3f} ± {entrant.overall.high - entrant.overall.mean:.3f}"
        else:
            yield format(entrant.mean(COSTS[heading][0]), COSTS[heading][1])


OVERALL = [
    ("README.md", "Results", 1),
    ("docs/results.md", "The switching problem", 0),
    ("docs/results.md", "The blackout problem", 0),
    ("docs/results.md", "With estimated loads", 0),
    ("docs/results.md", "Switching on larger feeders", 0),
]


@pytest.mark.slow
@pytest.mark.parametrize(("page", "section", "words"), OVERALL)
def test_the_overall_tables_are_the_leaderboards_and_hold_every_learner(page, section, words):
    headings, rows = table((ROOT / page).read_text(), section)
    first = entrants(headings[words])
    learners = [name for name, e in first.items() if e.has_place and e.budgets[0].seconds == 300]
    assert [name.split("`")[1] for name, *_ in rows[: len(learners)]] == learners
    for name, *cells in rows:
        assert name.split("`")[1] in first
        assert cells[words:] == [*overall_cells(name, headings[words:])], name


def lead_cells(names, task):
    problem, feeder, ks = task_named(task, task.split()[0].lower())
    one, other = re.findall(r"`(.*?)`", names)
    if len(ks) > 1:
        lead = entrants(task)[one].lead(entrants(task)[other])
    else:
        entries = compare(board(), one, other)
        entries = (e for e in entries if "load_error" not in e["task"])
        (entry,) = (e for e in entries if e["task"].startswith(f"{feeder} N-{ks[0]} {problem}"))
        lead = Interval(entry["difference"], entry["low"], entry["high"])
    return [f"{lead.mean:+.3f}", f"{lead.low:+.3f} to {lead.high:+.3f}", lead.verdict]


@pytest.mark.slow
def test_the_table_of_leads_is_what_pairing_gives():
    _, rows = table(RESULTS, "Paired leads")
    assert len(rows) > 3
    for names, task, *cells in rows:
        assert cells == lead_cells(names, task), (names, task)


def test_the_readmes_table_of_the_papers_agents_is_the_leaderboards():
    _, rows = table(README, "The paper's agents")
    assert len(rows) == 5
    for name, *cells in rows:
        problem, agent = "hybrid" if "hybrid" in name else "plain", name.split("`")[1]
        assert cells == [figure(problem, "bw33", [k], agent) for k in range(1, 6)]
