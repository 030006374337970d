import csv
import re
from functools import partial
from itertools import product

import numpy as np
import pytest

import gridmend as api
from gridmend.records.record import Record
from gridmend.records.store import Planned, Store, write_pack
from gridmend.reports.leaderboard.board import read_board
from gridmend.reports.leaderboard.charts import learning_curves, ratio_against_k
from gridmend.reports.leaderboard.curve_figures import curve_figure
from gridmend.reports.leaderboard.latex import latex_text
from gridmend.reports.leaderboard.markdown import as_markdown
from gridmend.reports.leaderboard.overview import overviews
from gridmend_envs import load_feeder
from helpers import ROOT, gridmend, job, records, run, sweep_file

NASTY = '=cmd|"<script>alert(1)</script>" *b* [x](http://127.0.0.1:9/)\n# y'
PAGES = ("leaderboard.md", "leaderboard.csv", "leaderboard.html", "leaderboard.tex")


def store(folder, *outcomes):
    for outcome in outcomes:
        Store(folder).save(*outcome[:2], load_feeder("bw33"))


def rows(folder):
    return list(csv.DictReader((folder / "leaderboard.csv").read_text().splitlines()))


def test_merged_folders_and_packs_give_the_same_bytes(tmp_path):
    outcomes = [run("random", seeds=seed) for seed in range(4)]
    store(tmp_path / "all", *outcomes)
    store(tmp_path / "a", *outcomes[:3])
    store(tmp_path / "b", *outcomes[2:])
    gridmend("leaderboard", tmp_path / "all")
    gridmend("leaderboard", tmp_path / "b", tmp_path / "a")
    gridmend("pack", tmp_path / "all", "--out", tmp_path / "packed/records.jsonl.xz")
    gridmend("leaderboard", tmp_path / "packed/records.jsonl.xz")
    for page in PAGES:
        assert len({(tmp_path / name / page).read_bytes() for name in ("all", "b", "packed")}) == 1
    (row,), ratios = rows(tmp_path / "all"), [o.record.metrics.ratio for o in outcomes]
    assert (row["seeds"], float(row["ratio"])) == ("4", pytest.approx(np.mean(ratios), abs=1e-6))
    assert float(row["ratio_low"]) < min(ratios) < max(ratios) < float(row["ratio_high"])


def test_unlike_runs_are_kept_apart(tmp_path):
    store(
        tmp_path,
        run("a2c", episodes=8),
        run("a2c", {"gamma": 0.5}, episodes=8, seeds=1),
        run("a2c", episodes=16, seeds=2),
        run("greedy"),
        run("greedy", v_min=0.96, seeds=1),
        run("greedy", k=2),
    )
    gridmend("leaderboard", tmp_path)
    assert [row["seeds"] for row in rows(tmp_path)] == ["1"] * 6
    text = (tmp_path / "leaderboard.md").read_text()
    assert text.count("## bw33 N-1, seen") == text.count("## bw33 N-1, 16 episodes, seen") == 1
    assert text.partition("## Reading")[2].count("| a2c (") == 2
    assert "## bw33 N-1 (v\\_min 0.96), seen" in text


def test_only_learners_have_a_rank_and_only_undecided_ones_are_marked(tmp_path):
    for agent, seed in product(("expert", "greedy", "random"), range(5)):
        record = run(agent, seeds=seed, mask=False).record
        learner = record.run.changed(label=f"like-{agent}", episodes=5)
        as_learner = record.model_copy(update={"run": learner, "id": learner.id})
        store(tmp_path, (as_learner, None), *[(record, None)] * (agent == "expert"))
    lines = gridmend("leaderboard", tmp_path).out.partition("Rank")[2].splitlines()
    ranks = [line.split("  ")[0] for line in lines[1:5]]
    assert ranks == ["–", "1", "1 ≈", "3"]  # at N-1, greedy is optimal


def test_a_note_stands_once_for_all_its_agents(tmp_path):
    for agent, warnings in (("expert", ["slow"]), ("random", ["slow", "blind"])):
        outcome = run(agent)
        record = outcome.record.model_copy(update={"warnings": warnings})
        store(tmp_path, outcome._replace(record=record))
    notes = re.findall(r"note: (.*)", gridmend("leaderboard", tmp_path).out)
    assert sorted(notes) == ["expert, random: slow", "random: blind"]


def test_users_text_stays_text(tmp_path):
    api.evaluate(lambda _: 1, out=tmp_path, name=NASTY)
    gridmend("leaderboard", tmp_path)
    assert rows(tmp_path)[0]["agent"] == "'" + NASTY.replace("\n", " ")
    markdown = (tmp_path / "leaderboard.md").read_text()
    assert "cmd\\|" in markdown
    assert not any(live in markdown for live in ("<script>", "*b*", "[x](", "\n# y"))
    assert "<script>alert" not in (tmp_path / "leaderboard.html").read_text()
    assert latex_text(r"\input{x} 5% _&#$~^ 東") == (
        r"\textbackslash{}input\{x\} 5\% \_\&\#\$\textasciitilde{}\textasciicircum{} {[}U+6771]"
    )
    assert r"{*}b{*} {[}x](http://127.0.0.1:9/) \# y" in (tmp_path / "leaderboard.tex").read_text()


def test_the_overview_averages_the_tasks_that_agents_share(tmp_path):
    agents = "greedy", "random", "graph-shipped", "expert"
    outcomes = {(agent, k): run(agent, k=k) for agent in agents for k in (1, 2)}
    del outcomes["expert", 2]
    store(tmp_path, *outcomes.values(), *(run(agent, v_min=0.96) for agent in agents[:3]))
    header, *lines = gridmend("leaderboard", tmp_path).out.splitlines()[1:6]
    assert "bw33 N-1 (v_min 0.96) †" in header
    overall = dict(line.split()[:2] for line in lines)
    mean = np.mean([outcomes["random", k].record.metrics.ratio for k in (1, 2)])
    assert (overall["random"], overall["expert"]) == (f"{mean:.3f}", "–")


def test_a_large_board_has_summaries_that_lose_no_task_and_no_warning(tmp_path, monkeypatch):
    agents, nasty = ("greedy", "random", "graph-shipped", "expert"), {"warnings": [NASTY]}
    others = [run(agent, k=2, v_min=0.96) for agent in agents[:2]]
    others[1] = others[1]._replace(record=others[1].record.model_copy(update=nasty))
    store(tmp_path, *(run(agent, k=k) for agent in agents for k in (1, 2)), *others)
    Store(tmp_path).plan("more", Planned(runs=[job("random", k=k, seeds=7).run for k in (2, 3)]))
    board = read_board([tmp_path])
    whole = as_markdown(board)
    monkeypatch.setattr("gridmend.reports.leaderboard.markdown.MAX_TABLES", 3)
    page = as_markdown(board)
    assert "## bw33 N-2\n" in whole and "## bw33 N-2\n" not in page
    first, second = page.split("## The agents")[0].split("### bw33 N-2 (v\\_min 0.96)\n")
    scores = partial(re.findall, r"(?m)^\| \S+ \| \S+ \| \S+ to \S+")
    assert scores(first) == scores(whole.split("## Reading")[0]) and len(scores(first)) == 4
    assert "| bw33 N-1 | bw33 N-2 |" in first and "†" in whole and "†" not in page
    assert "Note: bw33 N-1: trained and tested on the same" in first
    assert "Note: random: some runs are missing" in first
    assert f"| random | {others[1].record.metrics.ratio:.3f} |" in second
    assert "Note: random: =cmd\\|" in second and "| expert |" not in second
    assert page.count("trained beforehand") == 1
    assert "## bw33 N-3\n\nNo run has finished." in page


@pytest.mark.slow
def test_curves_are_drawn_once_for_a_training_and_few_to_a_panel(tmp_path, in_process_pool):
    labels = [f"a2c-{i}" for i in range(6)]
    keys = {"agents": [*labels, "greedy", "expert"], "k": "2..4", "train_k": "2..4", "episodes": 8}
    keys |= {"settings": {label: {"agent": "a2c"} for label in labels}, "budget_s": 60}
    gridmend("sweep", sweep_file(tmp_path, **keys), "--out", tmp_path, "--wandb=off")
    (picture,) = tmp_path.glob("curves-*.png")
    assert picture.name.startswith("curves-bw33-n-3-")
    table = read_board([tmp_path]).tables[1]
    panels = curve_figure(table, [*learning_curves(table)][:1]).axes
    names = [{text.get_text().strip() for text in axes.texts} for axes in panels]
    assert [len(its) for its in names] == [4, 4] and names[0] & names[1] == {"greedy"}
    assert names[0] | names[1] == {*labels, "greedy"}


def test_charts_of_one_feeder_are_told_apart_by_their_training(tmp_path, in_process_pool):
    def tabs_after(train_k):
        keys = {"agents": "troubled_agents:Remembering", "k": "1..2", "budget_s": 5}
        gridmend("sweep", sweep_file(tmp_path, train_k=train_k, **keys), "--out", tmp_path)
        board = read_board([tmp_path])
        return {chart.tab for chart in ratio_against_k(board, next(overviews(board)))}

    assert tabs_after("1..2") == {"bw33"}
    assert tabs_after("1..3") == {"bw33, N-1, N-2 together", "bw33, N-1 to N-3 together"}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["leaderboard", "paper"])
def test_the_published_pages_are_exactly_what_their_records_give(tmp_path, name):
    published = ROOT / "docs" / name
    runs = published / "runs" if name == "paper" else "published"
    gridmend("leaderboard", runs, "--out", tmp_path)
    if name == "paper":
        gridmend("paper", runs, "--out", tmp_path)
    for page in PAGES + ("claims.md",) * (name == "paper"):
        assert (tmp_path / page).read_bytes() == (published / page).read_bytes(), page


def test_records_of_superseded_rules_open_and_are_never_ranked_with_the_corrected(tmp_path):
    (old,) = records(ROOT / "tests/inputs/se533-rules-0.jsonl.xz").values()
    task = job("greedy", problem="switching", feeders="se533", k=3, test_size=200).run.task
    assert task.model_dump() == old.run.task.model_dump() | {"rules_version": 1}
    corrected = old.run.changed(task=task, label="corrected")
    write_pack(
        [old, old.model_copy(update={"run": corrected, "id": corrected.id})],
        tmp_path / "a.jsonl.xz",
    )
    board = read_board([tmp_path])
    assert [(t.names(), "superseded" in t.title) for t in board.tables] == [
        (["corrected"], False),
        (["greedy"], True),
    ]
    assert [entrant.name for entrant in next(overviews(board)).entrants] == ["corrected"]
    gridmend("leaderboard", tmp_path)
    assert [row["unsafe_per_episode"] for row in rows(tmp_path)] == ["", ""]


def test_one_table_has_one_expert(tmp_path):
    new = run("greedy", problem="switching", k=3, test_size=20).record
    halfway = (np.array(new.test.expert_value) + new.test.waiting_value) / 2
    test, spec = (
        new.test.model_copy(update={"expert_value": halfway.tolist()}),
        new.run.changed(label="old"),
    )
    old = Record(
        **dict(new) | {"id": spec.id, "run": spec, "test": test, "metrics": test.metrics(spec.task)}
    )
    assert old.metrics.ratio == pytest.approx(2 * new.metrics.ratio)
    write_pack([old, new], tmp_path / "a.jsonl.xz")
    assert (
        "note: old: its record has an earlier expert's plans"
        in gridmend("leaderboard", tmp_path).out
    )
    assert [float(row["ratio"]) for row in rows(tmp_path)] == pytest.approx(
        [new.metrics.ratio] * 2, abs=1e-6
    )


@pytest.mark.slow
def test_tables_show_each_agents_kind_its_unsafe_operations_and_its_training_flows(tmp_path):
    keys = {"problem": "switching", "k": 3, "test_size": 20, "episodes": 8}
    names = "graph-untrained", "graph-shipped", "gnn-shipped", "a2c"
    outcomes = {name: run(name, **keys) for name in names}
    store(tmp_path, *outcomes.values(), run("graph", {"updates": 2}, **keys))
    shown = gridmend("leaderboard", tmp_path).out
    found = {row["agent"]: row for row in rows(tmp_path)}
    assert {name: (row["kind"], float(row["trial_steps"]) > 0) for name, row in found.items()} == {
        "graph-untrained": ("rule", False),
        "graph-shipped": ("learner + physics", False),
        "graph": ("learner + physics", True),
        "gnn-shipped": ("learner", False),
        "a2c": ("learner", False),
    }
    unsafe = np.mean(outcomes["graph-shipped"].record.test.unsafe)
    assert float(found["graph-shipped"]["unsafe_per_episode"]) == pytest.approx(unsafe) != 0
    assert (
        len(re.findall(rf"graph-shipped +\S+ +\S+ to \S+ +{unsafe:.2f} +learner \+ physics", shown))
        == 2
    )
