"""`gridmend replay`: play one test scenario beside the expert."""

import json
from typing import Annotated

from typer import Option

from gridmend.cli import options
from gridmend.cli.episodes import Plot, report_text, save_plot
from gridmend.cli.options import GridOptions, ProblemOptions, TestOptions, given, with_groups
from gridmend.cli.policies import chosen_policy, chosen_task


@with_groups
def replay(
    agent: options.RunOrAgent,
    scenario: Annotated[int, Option(min=0, help="Its number among the test scenarios, from 0.")],
    feeder: options.RunsFeeder = None,
    k: options.RunsK = None,
    plot: Plot = None,
    protocol: options.Protocol = None,
    *,
    test: TestOptions,
    kind: ProblemOptions,
    grid: GridOptions,
    trust: options.Trust = False,
    as_json: options.AsJson = False,
) -> None:
    """Play one test scenario beside the expert, as text, JSON, a plot or an animation."""
    import numpy as np

    from gridmend.tasks.output.tables import printable
    from gridmend.tasks.output.terminal import show, warn
    from gridmend.tasks.planning import cached_plans
    from gridmend.tasks.scenarios import Scenarios
    from gridmend.tasks.scoring import play
    from gridmend_envs.base.types import rollout
    from gridmend_envs.errors import InputError, listed

    policy, loaded, rules = chosen_policy(agent, feeder, kind, grid, trust)
    rules |= given(protocol=protocol) | test.rules(lambda: loaded)
    task, problem = chosen_task(policy, loaded, k, rules, "replay")
    scenarios = problem.sampler.without_overvoltage(Scenarios(problem, task).test, set())
    if scenario >= len(scenarios):
        raise InputError(
            f"{task.name} has test scenarios 0 to {len(scenarios) - 1}, not {scenario}"
        )
    chosen, label = scenarios[scenario], policy.run.label
    experts, start = cached_plans(problem, task, [chosen]), problem.reset(chosen)
    (episode,), plan = play(experts, policy.agent_for(problem), [start]), experts.plan(chosen)
    episodes = {label: episode, "expert": rollout(problem, start, plan)}
    recorded_mw = policy.recorded_value_mw(task, scenario)
    if recorded_mw is not None and abs(recorded_mw - episode.value_mw) > 1e-6:
        warn(
            f"its record has the value {recorded_mw:.3f} here, and this episode "
            f"{episode.value_mw:.3f}: it draws at random, or this machine rounds differently"
        )
    if plot:
        save_plot(problem, episodes, plot)
    reports = {
        name: problem.renderer.report(one, plan if name == "expert" else None)
        for name, one in episodes.items()
    }
    noop_mw = problem.scoring.noop_value_mw(start)
    reset_options = problem.sampler.reset_options(chosen)
    if as_json:
        head = {
            "task": task.name,
            "scenario": scenario,
            "options": reset_options,
            "waiting_value": noop_mw,
        }
        both = {"agent": {"name": label} | reports[label].data, "expert": reports["expert"].data}
        show(json.dumps(head | both, default=np.ndarray.tolist))
        return
    show(
        printable(
            f"{task.name}, test scenario {scenario}: faults {listed(reset_options['faults'])}"
        )
    )
    for name, report in reports.items():
        gain_mw = episodes[name].value_mw - noop_mw
        show(f"\n{printable(name)} gains {gain_mw:z,.3f} MW-steps\n\n{report_text(report)}")
