"""The options of Reed-Muller decoding."""

from collections.abc import Mapping
from typing import Any

from vecdec_py.errors import InputError
from vecdec_py.options.option import LARGEST_INTEGER, Option, refuse_ignored, settle

MOST_QUBITS = 64
MOST_DENSE_QUBITS = 20

_CHASE = ("list_size", "chase_t", "chase_limit")
_RPA = ("list_size", "rpa_iters")
_OSD = {1: ("list_size", "base"), 2: ("list_size", "base", "max_pairs")}
_OSD[3] = (*_OSD[2], "max_triples")

STRATEGIES = {
    "auto": ("list_size", "restarts"),
    "todd": ("restarts",),
    "ml-exact": (),
    "dumer": (),
    "dumer-list": ("list_size",),
    "dumer-list-chase": _CHASE,
    "rpa-seed-beam": _RPA,
    "rpa-adv": _RPA,
    "rpa2-seed-beam": (*_RPA, "max_perms"),
    "rpa2": (*_RPA, "max_perms"),
    **{f"osd{order}": names for order, names in _OSD.items()},
    **{f"beam-osd{order}": (*names, "osd_top") for order, names in _OSD.items()},
}
"""Each strategy, with the options that not all strategies take."""
REFINING_STRATEGIES = ("rpa-adv", "rpa2")
"""They end with SNAP and OSD."""

_ALIASES = {"dumer-list-adv": "dumer-list-chase", "rpa": "rpa-adv"}
_POLICIES = {
    **dict.fromkeys(("distance", "min-distance"), "distance"),
    **dict.fromkeys(("distance+depth", "dist+depth", "linear", "lin"), "distance+depth"),
    **dict.fromkeys(("depth-only", "min-depth"), "depth-only"),
}
_EFFORTS = {"1": 1, "2": 2, "3": 3, "4": 4, "5": 5, "fast": 1, "balanced": 3, "best": 5}
_BY_EFFORT = {"list_size": (2, 4, 8, 16, 32), "rpa_iters": (1, 2, 2, 3, 3)}
_BY_SNAP_EFFORT = {
    "snap_t": (1, 2, 2, 2, 3),
    "snap_pool": (8, 12, 16, 24, 24),
    "snap_strong": (False, False, False, True, True),
}
_STRONG_SNAP = ("snap_time_ms", "snap_node_limit")

ORDER = Option("r", int, None, "The order of the code. Default: n - 4, which keeps the unitary.", low=-64, high=64)
QUBITS = Option("n", int, None, "Qubits. Default: from the word's length, or 6 with gen.", low=1, high=MOST_QUBITS)

RM_INPUT_OPTIONS = (
    Option("word", str, None, "An oddness word: 2^n - 1 zeros and ones, of which character j is mask j + 1."),
    Option("fword", str, None, "A file with a word on each line; - is stdin."),
    Option("fmask", str, None, "A file with one word's odd masks on each line, separated by commas. Needs n."),
    Option("fvec", str, None, "A JSON list of 2^n - 1 coefficients mod 8, or an object from mask to coefficient."),
    Option("fcircuit", str, None, "An OpenQASM or .qc circuit."),
    Option("gen", str, None, "Generate the input.", choices=("near1", "rand_sparse", "rand_z8")),
    Option("flips", int, 10, "How many positions of the all-ones word near1 clears."),
    Option("density", float, 0.3, "The chance of an odd coefficient in rand_sparse and rand_z8.", high=1),
    QUBITS,
    ORDER,
)

RM_FILES = ("fword", "fmask", "fvec", "fcircuit")

RM_OUTPUT_OPTIONS = (
    Option("report", str, "text", "A summary, or one JSON object per word.", choices=("text", "json")),
    Option("pvec", str, None, "Write each word's new coefficients, as a line that fvec reads."),
    Option("pcircuit", str, None, "Write the optimised circuit, as .qasm or .qc by its name; - is stdout."),
)

RM_OPTIONS = (
    Option("strategy", str, "auto", "The decoding algorithm.", choices=(*STRATEGIES, *_ALIASES)),
    Option("effort", str, None, "Trades time for T gates; fast is 1 and best 5. Default: 3.", choices=tuple(_EFFORTS)),
    Option("time_ms", float, None, "Search this long on each word, and return the best found.", high=10**9),
    Option("seed", int, 0, "Seeds gen and the search. With 0, gen draws a fresh seed.", low=-LARGEST_INTEGER),
    Option("threads", int, None, "Changes no result. Default: the cores this process may use.", low=1, high=1024),
    Option("restarts", int, None, "Fresh starts of auto or todd. Default: by effort and size.", low=1, high=10**5),
    Option("list_size", int, None, "Paths in the beam. Default: by effort, else 4, or 8 for OSD.", low=1, high=2**16),
    Option("chase_t", int, 1, "The most flips in a Chase pattern.", low=1, high=2),
    Option("chase_limit", int, 16, "Chase patterns in all.", high=10**6),
    Option("rpa_iters", int, None, "Voting rounds of RPA. Default: by effort.", high=100),
    Option("max_perms", int, 0, "Qubit permutations of RPA-2, counting the identity; 0 for all."),
    Option("osd_top", int, None, "Beam results that OSD refines. Default: up to 8.", low=1, high=2**16),
    Option("base", object, None, "A codeword for OSD to refine, written like a word."),
    Option("max_pairs", int, 0, "Pairs of flips that OSD tries; 0 for all."),
    Option("max_triples", int, 0, "Triples of flips that OSD tries; 0 for all."),
    Option("snap", bool, False, "Apply SNAP after the strategy."),
    Option("snap_effort", str, None, "Replaces effort in SNAP's defaults.", choices=tuple(_EFFORTS)),
    Option("snap_t", int, None, "The most rows that light SNAP adds at once. Default: by effort.", low=1, high=3),
    Option("snap_pool", int, None, "Generator rows that SNAP chooses from. Default: by effort.", low=1, high=256),
    Option("snap_strong", bool, None, "Follow light SNAP with branch and bound. Default: from effort 4."),
    Option("snap_time_ms", float, 15, "Strong SNAP's limit in nominal time, counted as work.", high=10**6),
    Option("snap_node_limit", int, 100_000, "Strong SNAP's limit in nodes."),
    Option("gl_trials", int, None, "Decode in this many bases. Default: 1, or until time_ms.", low=1, high=10**6),
    Option("gl_family", str, "random", "The changes of basis.", choices=("random", "triangular", "perm")),
    Option("policy", str, "distance", "What to minimise: distance, distance+depth or depth-only."),
    Option("policy_lambda", float, 1, "The T gates that a layer is worth under distance+depth.", high=10**6),
    Option("depth_tradeoff", int, None, "Give up T gates or layers only for more than this many of the other."),
    Option("check_contracts", bool, False, "Verify each answer."),
)


def rm_command_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    """`rm_settings`, with the input and the outputs."""
    options = RM_INPUT_OPTIONS + RM_OUTPUT_OPTIONS
    settings = settle(options, {option.name: given[option.name] for option in options if option.name in given})
    sources = [name for name in ("word", *RM_FILES, "gen") if name in given]
    if len(sources) != 1:
        seen = f"{' and '.join(sources)} are each an input" if sources else "there is no input"
        raise InputError(f"{seen}. Give one of word, fword, fmask, fvec, fcircuit and gen; see vecdec rm --help.")
    if "fcircuit" in given:
        refuse_ignored(given, ["n", "r", "pvec", "base"], "fcircuit")
    else:
        _refuse_without(given, ("pcircuit",), "fcircuit")
    if "fmask" in given and "n" not in given:
        raise InputError("fmask needs n, the number of qubits: masks alone do not tell it.")
    if settings["gen"] != "near1":
        _refuse_without(given, ("flips",), "gen=near1")
    if settings["gen"] in (None, "near1"):
        _refuse_without(given, ("density",), "gen=rand_sparse or gen=rand_z8")
    if "gen" in given:
        settings["n"] = given.get("n", 6)
    return settings | rm_settings({name: value for name, value in given.items() if name not in settings})


def rm_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    """Check the options of a search, and add its defaults. An option that it would ignore is refused."""
    given = {name: str(value) if "effort" in name else value for name, value in given.items() if value is not None}
    settings = settle(RM_OPTIONS, given)
    strategy = settings["strategy"] = _ALIASES.get(settings["strategy"], settings["strategy"])
    for name in given:
        takers = [taker for taker, names in STRATEGIES.items() if name in names]
        if takers and strategy not in takers:
            raise InputError(f"strategy={strategy} has no option {name}. Drop it, or use one of {', '.join(takers)}.")
    _settle_efforts(settings, given)
    _settle_policy(settings, given)
    if strategy.startswith("osd") and "base" in given:
        refuse_ignored(given, ["list_size"], f"base, which replaces the beam of {strategy}")
    if not (settings["snap"] or strategy in REFINING_STRATEGIES):
        _refuse_without(given, ("snap_effort", *_BY_SNAP_EFFORT, *_STRONG_SNAP), "snap=1")
    if not settings["snap_strong"]:
        _refuse_without(given, _STRONG_SNAP, "snap_strong=1")
    repeats_by_itself = strategy in ("auto", "todd", "ml-exact")
    if settings["gl_trials"] is None and (settings["time_ms"] is None or repeats_by_itself):
        settings["gl_trials"] = 1
    if settings["gl_trials"] == 1:
        _refuse_without(given, ("gl_family",), "gl_trials=2 or more")
    return settings


def _refuse_without(given: Mapping[str, Any], names: tuple[str, ...], needed: str) -> None:
    for name in names:
        if name in given:
            raise InputError(f"{name} has no effect without {needed}. Add that, or drop {name}.")


def _settle_efforts(settings: dict[str, Any], given: Mapping[str, Any]) -> None:
    strategy, effort = settings["strategy"], _EFFORTS[given.get("effort", "3")]
    settings["effort"], snap_effort = effort, _EFFORTS.get(settings["snap_effort"], effort)
    presets: dict[str, Any] = {name: values[effort - 1] for name, values in _BY_EFFORT.items()}
    presets |= {name: values[snap_effort - 1] for name, values in _BY_SNAP_EFFORT.items()}
    if "effort" not in given and strategy.startswith(("dumer", "rpa")):
        presets["list_size"] = 4
    if strategy == "dumer":
        presets["list_size"] = 1
    if strategy == "auto":
        del presets["list_size"]
    settings |= {name: value for name, value in presets.items() if name not in given}
    if strategy.startswith("beam-osd"):
        settings["osd_top"] = min(given.get("osd_top", 8), settings["list_size"])


def _settle_policy(settings: dict[str, Any], given: Mapping[str, Any]) -> None:
    implied = "distance+depth" if given.keys() & {"policy_lambda", "depth_tradeoff"} else "distance"
    names = Option("policy", str, None, "", choices=tuple(_POLICIES))
    settings["policy"] = _POLICIES[names.check(given.get("policy", implied).lower())]
    if settings["policy"] != "distance+depth":
        refuse_ignored(given, ["policy_lambda", "depth_tradeoff"], f"policy={given.get('policy')}")
    if "depth_tradeoff" in given:
        refuse_ignored(given, ["policy_lambda"], "depth_tradeoff")
