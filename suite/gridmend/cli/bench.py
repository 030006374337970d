"""`gridmend bench`: the speed benchmarks."""

import json
from typing import Annotated

from typer import Option

from gridmend.cli.options import AsJson, split_list

NAMES = (
    *("steps", "tail", "vector", "switching", "blackout", "opendss", "estimates"),
    *("experts", "learning", "ppo", "growth", "memory", "start"),
)
"""They are listed here too, since importing the benchmarks would slow every command's start."""


def bench(
    only: Annotated[str, Option(help=f"Some of: {', '.join(NAMES)}.")] = "",
    scale: Annotated[float, Option(min=0.001, help="Multiplies every sample size.")] = 1.0,
    as_json: AsJson = False,
) -> None:
    """Time GridMend beside CartPole and the paper's MIPs rebuilt at each call."""
    from gridmend.cli.benchmarks.run import as_text, run_benchmarks

    report = run_benchmarks(split_list(only), scale)
    print(json.dumps(report, indent=2) if as_json else as_text(report))
