"""Each agent's colour, the same in every chart.

The hues are Okabe and Ito's and Paul Tol's, which colour-blind readers can tell apart. An algorithm
is light with the MLP and dark with the graph network, and rules are grey. No palette parts this
many, so charts name each line beside it too.
"""

import zlib

_BUILT_IN = {
    **{"bc": "#56b4e9", "bc-gnn": "#0060a0", "dagger": "#44aa99", "dagger-gnn": "#117733"},
    **{"ppo": "#e69f00", "ppo-gnn": "#c04a00", "bc-ppo": "#cc79a7", "bc-ppo-gnn": "#882255"},
    **{"dqn": "#999933", "a2c": "#ee6677", "ppo-long": "#997700"},
    **{"ppo-lag": "#ff8866", "ppo-lag-gnn": "#cc1133"},
    **{"gnn-long": "#332288", "gnn-shipped": "#aa3399"},
    **{"hbc": "#004488", "bc-full": "#009988", "bc-zero": "#88ccee"},
    **{"graph-search": "#4a3020", "graph": "#6f4e37", "graph-shipped": "#94745a"},
    **{"graph-untrained": "#b9a187", "expert": "#000000", "mip-expert": "#3c4048"},
    **{"belief": "#2b2f36", "replan": "#50565f", "open-close": "#767d87", "greedy": "#969da7"},
    **{"dqn-tuned": "#999933", "a2c-tuned": "#ee6677", "dqn-default": "#225522"},
    **{"a2c-default": "#882255", "hbc-tanh": "#e69f00", "hbc-flows": "#cc79a7"},
    **{"hbc-flows-tanh": "#117733", "random": "#b8bec6"},
}
_OTHERS = "#ee3377", "#cc3311", "#0077bb", "#ee7733", "#228833", "#33bbee", "#6644cc"


def colour(label: str) -> str:
    """Return an agent's colour. That of a user's own follows from its label alone."""
    return (
        _BUILT_IN.get(label) or _OTHERS[zlib.crc32(label.encode(errors="replace")) % len(_OTHERS)]
    )
