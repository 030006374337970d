"""Write the claims and the figures as one Markdown page."""

from pathlib import Path

from gridmend.reports.leaderboard.board import Board
from gridmend.reports.paper.claims import WORKED_CASES, claims
from gridmend.reports.paper.figures import figures
from gridmend.reports.paper.results import PaperResults
from gridmend.tasks.output.atomic import write_file
from gridmend.tasks.output.figures import save_figure
from gridmend.tasks.output.tables import markdown_table
from gridmend_envs.base.types import rollout
from gridmend_envs.errors import listed
from gridmend_envs.pickup.problem import PlainProblem
from gridmend_envs.readers import load_feeder

INTRODUCTION = (
    "Claims are from Zhang et al. (2021). Our figures are means over seeds under the paper's "
    "protocol, which trains and tests on one pool of scenarios. The paper gives no tolerances, "
    "so the test of each claim is ours."
)


def write_report(board: Board, folder: Path) -> Path:
    """Write claims.md and its figures, and return its path."""
    results = PaperResults(board)
    rows = [[c.claim, c.ours, c.test, "yes" if c.holds else "no"] for c in claims(results)]
    table = markdown_table([["Claim", "Our figure", "Test", "Holds"], *rows], left=4)
    blocks = ["# The paper's claims", INTRODUCTION, table]
    for stem, title, figure in figures(results):
        save_figure(figure, folder / f"{stem}.png")
        blocks.append(f"## {title}\n\n![{title}]({stem}.png)")
    problem = PlainProblem(load_feeder("bw33"))
    for faults in WORKED_CASES:
        failed = problem.feeder.fault_positions(faults)
        name, title = f"case-n{len(faults)}.png", f"Worked case: faults {listed(faults)}"
        episode = rollout(problem, problem.reset(failed), problem.expert.plan(failed))
        save_figure(problem.renderer.figure({"expert": episode}), folder / name)
        blocks.append(f"## {title}\n\n![{title}]({name})")
    write_file(folder / "claims.md", "\n\n".join(blocks) + "\n")
    return folder / "claims.md"
