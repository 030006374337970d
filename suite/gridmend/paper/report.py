"""Write the claims and the figures as one Markdown page."""

from pathlib import Path

from gridmend.leaderboard.board import Board
from gridmend.output.atomic import write_file
from gridmend.output.restoration import Restoration
from gridmend.output.restoration_plot import plot_restoration, save_figure
from gridmend.output.tables import markdown_table
from gridmend.paper.claims import WORKED_CASES, claims
from gridmend.paper.figures import figures
from gridmend.paper.results import PaperResults
from gridmend.runs.job import problem_for
from gridmend.tasks.scoring import play
from gridmend_agents.rules.experts import Expert
from gridmend_envs.pickup.report import listed
from gridmend_envs.pickup.simulator import Simulator
from gridmend_envs.readers import load_feeder

INTRODUCTION = (
    "Claims are from Zhang et al. (2021). Our figures are means over seeds under the paper's "
    "protocol, which trains and tests on one pool of scenarios. The paper gives no tolerances, "
    "so the test of each claim is ours."
)


def write_report(board: Board, folder: Path) -> Path:
    results = PaperResults(board)
    rows = [[c.claim, c.ours, c.test, "yes" if c.holds else "no"] for c in claims(results)]
    table = markdown_table([["Claim", "Our figure", "Test", "Holds"], *rows], left=4)
    blocks = ["# The paper's claims", INTRODUCTION, table]
    for stem, title, figure in figures(results):
        save_figure(figure, folder / f"{stem}.png")
        blocks.append(f"## {title}\n\n![{title}]({stem}.png)")
    simulator = Simulator(load_feeder("bw33"))
    expert = Expert(problem_for(simulator), None, 0)
    for faults in WORKED_CASES:
        start = simulator.reset(simulator.feeder.fault_positions(faults))
        name, title = f"case-n{len(faults)}.png", f"Worked case: faults {listed(faults)}"
        (episode,) = play(simulator, expert, [start])
        plot_restoration(Restoration(simulator, "expert", episode, None), folder / name)
        blocks.append(f"## {title}\n\n![{title}]({name})")
    write_file(folder / "claims.md", "\n\n".join(blocks) + "\n")
    return folder / "claims.md"
