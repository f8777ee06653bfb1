"""Options of multi-pass decoding."""

from vecdec_py.options.option import Option

INNER = Option(
    "inner",
    str,
    "ris",
    "The decoder for each class of detectors. Its own options apply too.",
    choices=("ris", "bp", "bposd", "astar"),
)

MULTIPASS_OPTIONS = (
    INNER,
    Option("passes", int, 2, "How many passes; each reweights the next.", low=1, high=100),
    Option(
        "strategy",
        str,
        "causal",
        "Which classes a pass decodes: those that can affect the prediction, or all.",
        choices=("causal", "static"),
    ),
    Option(
        "classes",
        object,
        "auto",
        "Where detector classes come from: tags, coordinates, infer, auto (the first of those that applies), "
        "or a file with a label for each detector.",
    ),
)
