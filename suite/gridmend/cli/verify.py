"""`gridmend verify`: check stored results."""

import json
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from gridmend.cli import options


def verify(
    source: Annotated[
        list[Path], Argument(help="A run's folder, a results folder, a pack, or published.")
    ],
    sample: Annotated[
        int | None, Option(min=1, help="Check this many runs, drawn at random.")
    ] = None,
    seed: Annotated[int, Option(help="Of that draw.")] = 0,
    retrain: Annotated[bool, Option("--retrain", help="Train each learner again, too.")] = False,
    jobs: options.Jobs = None,
    trust: options.Trust = False,
    as_json: options.AsJson = False,
) -> None:
    """Replay stored runs, score them again, and name each difference. Any gives exit status 1."""
    from gridmend.runner import verification
    from gridmend.tasks.output.tables import printable

    verdicts = []
    with closing(options.open_pool(jobs, None)) as pool:
        paths = options.sources(source)
        for verdict in verification.verify(paths, pool, sample, seed, retrain, trust):
            verdicts.append(verdict)
            if not as_json:
                passed = f" ({', '.join(verdict.passed)})" if verdict.passed else ""
                lines = [f"{verdict.run}: {verdict.status}{passed}"]
                lines += [f"in {verdict.path}", *verdict.differences] if verdict.differences else []
                lines += [f"not checked, {cause}" for cause in verdict.not_checked]
                print("\n  ".join(map(printable, lines)), flush=True)
    statuses = [verdict.status for verdict in verdicts]
    counts = {status: statuses.count(status) for status in ("verified", "different", "unchecked")}
    if as_json:
        runs = [asdict(one) | {"status": one.status} for one in verdicts]
        print(json.dumps(counts | {"runs": sorted(runs, key=lambda run: run["path"])}))
    else:
        print(", ".join(f"{count:,} {status}" for status, count in counts.items()))
    raise Exit(int(counts["different"] > 0))
