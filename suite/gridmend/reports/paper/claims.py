"""Each claim of the paper beside our figure. The verdicts are computed, by the tests shown."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridmend.reports.leaderboard.rows import Row
from gridmend.reports.paper import literal_mip
from gridmend.reports.paper.results import HBC, PaperResults, first_reaching, ratio_at
from gridmend_envs.base.types import rollout
from gridmend_envs.pickup.problem import PlainProblem
from gridmend_envs.pickup.simulator import Simulator
from gridmend_envs.readers import load_feeder

NEAR = 0.1


class Claim(NamedTuple):
    """One claim of the paper, our figure, and the verdict."""

    claim: str
    ours: str
    test: str
    holds: bool


def _ratio(row: Row) -> float:
    return row.ratio or 0.0


def _episode(episode: int | None) -> str:
    return "never" if episode is None else f"{episode:,}"


def claims(results: PaperResults) -> Iterator[Claim]:
    """Return every claim."""
    yield from _imitation_against_rl(results)
    yield from _hybrid(results)
    yield from _scaling(results)
    yield from _worked_cases()


def _imitation_against_rl(results: PaperResults) -> Iterator[Claim]:
    bc = results.row("bc", 1)
    yield Claim(
        "N-1: BC is optimal after 75 episodes",
        f"ratio {ratio_at(bc, 75):.3f} at 75, {_ratio(bc):.3f} at 200",
        "at least 0.95 at 75",
        ratio_at(bc, 75) >= 0.95,
    )
    bc5 = _ratio(results.row("bc", 5))
    yield Claim("N-5: BC is above 0.90", f"{bc5:.3f}", "above 0.90", bc5 > 0.9)
    for kind, wording in (("default", "at the paper's defaults"), ("tuned", "tuned")):
        for name in ("dqn", "a2c"):
            curve = [p.ratio or 0.0 for p in results.row(f"{name}-{kind}", 1).curve]
            yield Claim(
                f"N-1: {name.upper()} averages 0.45 ({wording})",
                f"{np.mean(curve):.3f} over training, {curve[-1]:.3f} at the end",
                f"within {NEAR}",
                bool(abs(np.mean(curve) - 0.45) <= NEAR),
            )
        dqn, a2c = (_ratio(results.row(f"{name}-{kind}", 5)) for name in ("dqn", "a2c"))
        yield Claim(
            f"N-5: DQN stays at 0.15 ({wording})",
            f"{dqn:.3f}; random scores {_ratio(results.row('random', 5)):.3f}",
            f"within {NEAR}",
            abs(dqn - 0.15) <= NEAR,
        )
        yield Claim(
            f"N-5: A2C is 0.35 below BC ({wording})",
            f"{a2c:.3f}, which is {bc5 - a2c:.3f} below",
            f"within {NEAR}",
            abs(bc5 - a2c - 0.35) <= NEAR,
        )


def _hybrid(results: PaperResults) -> Iterator[Claim]:
    for k in (1, 2):
        learned, planned = (
            (results.row(hybrid, k, "hybrid").value or 0) - (results.row(plain, k).value or 0)
            for hybrid, plain in (("hbc", "bc"), ("expert", "expert"))
        )
        yield Claim(
            f"N-{k}: HBC restores about 2 MW more than BC in an episode",
            f"{learned:.3f} MW-steps; hExp over the expert, {planned:.3f}",
            "within 0.5",
            abs(learned - 2) <= 0.5,
        )
        ratios = [_ratio(results.row(label, k, "hybrid")) for label in HBC]
        yield Claim(
            f"N-{k}: loads and flows do alike as features",
            "loads {:.3f} (ReLU), {:.3f} (tanh); flows {:.3f}, {:.3f}".format(*ratios),
            "all within 0.02",
            max(ratios) - min(ratios) <= 0.02,
        )
    for label, name in (("hbc", "HBC"), ("expert", "hExp")):
        shares = [
            results.row(label, k, "hybrid").metrics["var_frequency"] or 0.0 for k in range(1, 6)
        ]
        yield Claim(
            f"Var dispatch frequency rises from N-1, then falls by N-5 ({name})",
            ", ".join(f"{share:.3f}" for share in shares),
            "the peak is at N-2 to N-4",
            0 < int(np.argmax(shares)) < 4,
        )


def _scaling(results: PaperResults) -> Iterator[Claim]:
    large = results.row("bc", 1, feeder="zh119")
    for measure, paper in (("ratio", 400), ("success_rate", 600)):
        reached = first_reaching(large, measure, 0.8)
        yield Claim(
            f"119 buses: {measure.replace('_', ' ')} 0.8 after {paper} episodes",
            _episode(reached),
            "no later",
            reached is not None and reached <= paper,
        )
    for feeder, paper, integers in (("bw33", 75, 6960), ("zh119", 600, 226_800)):
        confident = results.row("bc", 1, feeder=feeder).confident_episode
        yield Claim(
            f"{feeder}: the confident episode is {paper}",
            _episode(confident),
            "no later",
            confident is not None and confident <= paper,
        )
        simulator = Simulator(load_feeder(feeder))
        count = literal_mip.integer_count(
            literal_mip.expert_model(simulator, simulator.reset(()))[0]
        )
        yield Claim(
            f"{feeder}: Expert has {integers:,} integers",
            f"{count:,} as printed",
            "within 1%",
            abs(count / integers - 1) <= 0.01,
        )


WORKED_CASES = ((3,), (5, 6, 10, 14, 18))


def _worked_cases() -> Iterator[Claim]:
    feeder = load_feeder("bw33")
    problem, outcomes = PlainProblem(feeder), []
    for names in WORKED_CASES:
        faults = feeder.fault_positions(names)
        actions = problem.expert.plan(faults).actions
        served = rollout(problem, problem.reset(faults), actions).states[-1].served
        dark = [
            bus.name for bus, is_served in zip(feeder.buses, served, strict=True) if not is_served
        ]
        outcomes.append(([feeder.ties[action - 1].name for action in actions if action], dark))
    (ties, dark), (more_ties, more_dark) = outcomes
    yield Claim(
        "Fault 3: close tie 33; loads 11, 30 and 33 stay dark",
        f"ties {ties}; dark {dark}",
        "the same",
        (ties, dark) == ([33], [11, 30, 33]),
    )
    yield Claim(
        "Faults 5, 6, 10, 14, 18: close 37, 36, 34, 35, 33; ten loads stay dark",
        f"ties {more_ties}; {len(more_dark)} dark",
        "the same, less closings that serve nothing",
        (more_ties, len(more_dark)) == ([37, 36, 34], 10),
    )
