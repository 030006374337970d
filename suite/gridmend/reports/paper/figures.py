"""The paper's result figures, drawn from our runs."""

from collections.abc import Iterator, Mapping

from matplotlib.figure import Figure

from gridmend.reports.leaderboard.colours import colour
from gridmend.reports.leaderboard.rows import Row
from gridmend.reports.paper.results import HBC, RL, PaperResults

AXIS_LABELS = {
    "ratio": "restoration ratio",
    "value": "restoration value, MW-steps",
    "success_rate": "success rate",
}


def figures(results: PaperResults) -> Iterator[tuple[str, str, Figure]]:
    """Yield each figure with its file's stem and its title."""
    for k in (1, 5):
        rows = {label: results.row(label, k) for label in ("bc", *RL, "random", "expert")}
        yield f"bc-rl-n{k}", f"BC against DQN and A2C, 33 buses, N-{k}", _curves(rows, "value")
    for k in (1, 2):
        rows = {"bc": results.row("bc", k)} | {
            label: results.row(label, k, "hybrid") for label in HBC
        }
        yield f"bc-hbc-n{k}", f"BC against HBC, 33 buses, N-{k}", _curves(rows, "value")
    yield "var-frequency", "Var dispatch frequency", _var_frequency(results)
    large = {"bc": results.row("bc", 1, feeder="zh119")}
    yield "bc-119", "BC, 119 buses, N-1", _curves(large, "success_rate")


def _curves(rows: Mapping[str, Row], second: str) -> Figure:
    figure = Figure((10, 3.6), dpi=100, layout="constrained")
    for axes, measure in zip(figure.subplots(1, 2), ("ratio", second), strict=True):
        for label, row in rows.items():
            scores = [getattr(point, measure) for point in row.curve]
            if row.run.budget:
                episodes = [point.episodes for point in row.curve]
                axes.plot(episodes, scores, c=colour(label), label=label)
            else:
                axes.axhline(scores[0], c=colour(label), ls="--", lw=1, label=label)
        axes.set(xlabel="training episodes", ylabel=AXIS_LABELS[measure])
        axes.grid(alpha=0.3)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right upper", frameon=False)
    return figure


def _var_frequency(results: PaperResults) -> Figure:
    figure = Figure((6, 3.4), dpi=100, layout="constrained")
    axes, ks = figure.add_subplot(), range(1, 6)
    for label, name in (("hbc", "HBC"), ("expert", "hExp")):
        shares = [results.row(label, k, "hybrid").metrics["var_frequency"] or 0.0 for k in ks]
        axes.plot(ks, shares, "o-", c=colour(label), label=name)
    axes.set(xlabel="k, the number of faults", ylabel="changes a capacitor and step", xticks=ks)
    axes.set_ylim(bottom=0)
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    return figure
