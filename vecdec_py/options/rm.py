"""The options of Reed-Muller decoding."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypedDict

from vecdec_py.errors import InputError
from vecdec_py.options.cores import Threads
from vecdec_py.options.option import (
    LARGEST_INTEGER,
    Option,
    about,
    fill_in,
    option_of,
    options_of,
    refuse_ignored,
    settle,
)

MOST_QUBITS = 64
MOST_DENSE_QUBITS = 20
GENERATED_QUBITS = 6

_CHASE_OPTIONS = ("list_size", "chase_t", "chase_limit")
_RPA_OPTIONS = ("list_size", "rpa_iters")
_OSD_OPTIONS = {1: ("list_size", "base"), 2: ("list_size", "base", "max_pairs")}
_OSD_OPTIONS[3] = (*_OSD_OPTIONS[2], "max_triples")

STRATEGIES = {
    "auto": ("list_size", "restarts"),
    "todd": ("restarts",),
    "ml-exact": (),
    "dumer": (),
    "dumer-list": ("list_size",),
    "dumer-list-chase": _CHASE_OPTIONS,
    "rpa-seed-beam": _RPA_OPTIONS,
    "rpa-adv": _RPA_OPTIONS,
    "rpa2-seed-beam": (*_RPA_OPTIONS, "max_perms"),
    "rpa2": (*_RPA_OPTIONS, "max_perms"),
    **{f"osd{order}": names for order, names in _OSD_OPTIONS.items()},
    **{f"beam-osd{order}": (*names, "osd_top") for order, names in _OSD_OPTIONS.items()},
}
"""Each strategy, with the options that not all strategies take."""
REFINING_STRATEGIES = ("rpa-adv", "rpa2")
"""The strategies that end with SNAP and OSD."""

_STRATEGY_ALIASES = {"dumer-list-adv": "dumer-list-chase", "rpa": "rpa-adv"}
_POLICIES = {
    **dict.fromkeys(("distance", "min-distance"), "distance"),
    **dict.fromkeys(("distance+depth", "dist+depth", "linear", "lin"), "distance+depth"),
    **dict.fromkeys(("depth-only", "min-depth"), "depth-only"),
}
Effort = int | Literal["fast", "balanced", "best"]
_EFFORT_LEVELS = {"1": 1, "2": 2, "3": 3, "4": 4, "5": 5, "fast": 1, "balanced": 3, "best": 5}
_STRONG_SNAP_OPTIONS = ("snap_time_ms", "snap_node_limit")


class _InputSettings(TypedDict, total=False):
    """What `vecdec rm` works on."""

    word: Annotated[str | None, about("An oddness word: 2^n - 1 zeros and ones, of which character j is mask j + 1.")]
    fword: Annotated[str | None, about("A file with a word on each line; - is stdin.", is_file=True)]
    fmask: Annotated[
        str | None, about("A file with one word's odd masks on each line, separated by commas. Needs n.", is_file=True)
    ]
    fvec: Annotated[
        str | None,
        about("A JSON list of 2^n - 1 coefficients mod 8, or an object from mask to coefficient.", is_file=True),
    ]
    fcircuit: Annotated[str | None, about("An OpenQASM or .qc circuit.", is_file=True)]
    gen: Annotated[Literal["near1", "rand_sparse", "rand_z8"] | None, about("Generate the input.")]
    flips: Annotated[int, about("How many positions of the all-ones word near1 clears.", default=10)]
    density: Annotated[
        float, about("The chance of an odd coefficient in rand_sparse and rand_z8.", default=0.3, high=1)
    ]
    n: Annotated[
        int | None,
        about(f"Qubits. Default: from the word's length, or {GENERATED_QUBITS} with gen.", low=1, high=MOST_QUBITS),
    ]
    r: Annotated[int | None, about("The order of the code. Default: n - 4, which keeps the unitary.", low=-64, high=64)]


RM_FILES = ("fword", "fmask", "fvec", "fcircuit")


class _OutputSettings(TypedDict, total=False):
    """What it prints and writes."""

    report: Annotated[Literal["text", "json"], about("A summary, or one JSON object per word.", default="text")]
    pvec: Annotated[str | None, about("Write each word's new coefficients, as a line that fvec reads.", is_file=True)]
    pcircuit: Annotated[
        str | None, about("Write the optimised circuit, as .qasm or .qc by its name; - is stdout.", is_file=True)
    ]


class RmKeywords(TypedDict, total=False):
    """The options of a search, which are also the keywords of `decode_rm`."""

    strategy: Annotated[
        str, about("The decoding algorithm.", default="auto", choices=(*STRATEGIES, *_STRATEGY_ALIASES))
    ]
    effort: Annotated[
        Effort | None,
        about("Trades time for T gates; fast is 1 and best 5. Default: 3.", choices=tuple(_EFFORT_LEVELS)),
    ]
    time_ms: Annotated[
        float | None,
        about("Search this long on each word, or on a whole circuit, and return the best found.", high=10**9),
    ]
    seed: Annotated[
        int, about("Seeds gen and the search. With 0, gen draws a fresh seed.", default=0, low=-LARGEST_INTEGER)
    ]
    threads: Threads
    restarts: Annotated[
        int | None, about("Fresh starts of auto or todd. Default: by effort and size.", low=1, high=10**5)
    ]
    list_size: Annotated[int, about("Paths in the beam. Default: by effort, else 4, or 8 for OSD.", low=1, high=2**16)]
    chase_t: Annotated[int, about("The most flips in a Chase pattern.", default=1, low=1, high=2)]
    chase_limit: Annotated[int, about("Chase patterns in all.", default=16, high=10**6)]
    rpa_iters: Annotated[int, about("Voting rounds of RPA. Default: by effort.", high=100)]
    max_perms: Annotated[int, about("Qubit permutations of RPA-2, counting the identity; 0 for all.", default=0)]
    osd_top: Annotated[int | None, about("Beam results that OSD refines. Default: up to 8.", low=1, high=2**16)]
    base: Annotated[Any, about("A codeword for OSD to refine, written like a word.")]
    max_pairs: Annotated[int, about("Pairs of flips that OSD tries; 0 for all.", default=0)]
    max_triples: Annotated[int, about("Triples of flips that OSD tries; 0 for all.", default=0)]
    snap: Annotated[bool, about("Apply SNAP after the strategy.", default=False)]
    snap_effort: Annotated[Effort | None, about("Replaces effort in SNAP's defaults.", choices=tuple(_EFFORT_LEVELS))]
    snap_t: Annotated[int, about("The most rows that light SNAP adds at once. Default: by effort.", low=1, high=3)]
    snap_pool: Annotated[int, about("Generator rows that SNAP chooses from. Default: by effort.", low=1, high=256)]
    snap_strong: Annotated[bool, about("Follow light SNAP with branch and bound. Default: from effort 4.")]
    snap_time_ms: Annotated[
        float, about("Strong SNAP's limit in nominal time, counted as work.", default=15, high=10**6)
    ]
    snap_node_limit: Annotated[int, about("Strong SNAP's limit in nodes.", default=100_000)]
    gl_trials: Annotated[
        int | None, about("Decode in this many bases. Default: 1, or until time_ms.", low=1, high=10**6)
    ]
    gl_family: Annotated[Literal["random", "triangular", "perm"], about("The changes of basis.", default="random")]
    policy: Annotated[str, about("What to minimise: distance, distance+depth or depth-only.", default="distance")]
    policy_lambda: Annotated[
        float, about("The T gates that a layer is worth under distance+depth.", default=1, high=10**6)
    ]
    depth_tradeoff: Annotated[int | None, about("Give up T gates or layers only for more than this many of the other.")]
    check_contracts: Annotated[bool, about("Verify each answer.", default=False)]


class RmSettings(RmKeywords, total=False):
    """The settings of a search. Under `strategy=auto`, a `list_size` of 0 leaves the size to the search."""

    effort_level: int
    """`effort` as a number from 1 to 5."""


class _CircuitOptions(TypedDict, total=False):
    """What only a circuit has."""

    gadgets: Annotated[
        bool, about("Trade internal Hadamards for measured ancillas, which saves more T gates.", default=False)
    ]
    max_growth: Annotated[
        int, about("The most two-qubit gates, as a multiple of the input's. 0 sets no limit.", default=20)
    ]
    synthesis: Annotated[
        Literal["cnots", "depth"], about("After T gates, save two-qubit gates or T-depth.", default="cnots")
    ]


class CircuitSettings(_CircuitOptions, RmSettings):
    """The settings for optimising a circuit."""


class _FileSettings(_InputSettings, _OutputSettings, _CircuitOptions):
    """The options that only the command has."""


class RmCommandSettings(_FileSettings, CircuitSettings):
    """The settings of `vecdec rm`."""


RM_GROUPS = {
    "Input": options_of(_InputSettings),
    "Output": options_of(_OutputSettings),
    "Circuits": options_of(_CircuitOptions),
    "Search": options_of(RmKeywords),
}
QUBITS, ORDER = option_of(_InputSettings, "n"), option_of(_InputSettings, "r")

_BY_EFFORT: dict[int, RmSettings] = {
    1: {"list_size": 2, "rpa_iters": 1},
    2: {"list_size": 4, "rpa_iters": 2},
    3: {"list_size": 8, "rpa_iters": 2},
    4: {"list_size": 16, "rpa_iters": 3},
    5: {"list_size": 32, "rpa_iters": 3},
}
_BY_SNAP_EFFORT: dict[int, RmSettings] = {
    1: {"snap_t": 1, "snap_pool": 8, "snap_strong": False},
    2: {"snap_t": 2, "snap_pool": 12, "snap_strong": False},
    3: {"snap_t": 2, "snap_pool": 16, "snap_strong": False},
    4: {"snap_t": 2, "snap_pool": 24, "snap_strong": True},
    5: {"snap_t": 3, "snap_pool": 24, "snap_strong": True},
}


def rm_command_settings(given: Mapping[str, Any]) -> RmCommandSettings:
    """`rm_settings`, with the input and the outputs."""
    own = {option.name: given[option.name] for option in options_of(_FileSettings) if option.name in given}
    settings = settle(_FileSettings, own)
    sources = [name for name in ("word", *RM_FILES, "gen") if name in given]
    if len(sources) != 1:
        seen = f"{' and '.join(sources)} are each an input" if sources else "there is no input"
        raise InputError(f"{seen}. Give one of word, fword, fmask, fvec, fcircuit and gen; see vecdec rm --help.")
    if "fcircuit" in given:
        refuse_ignored(given, ["n", "r", "pvec", "base"], "fcircuit")
    else:
        _refuse_without(given, ("pcircuit", "gadgets", "max_growth", "synthesis"), "fcircuit")
    if "fmask" in given and "n" not in given:
        raise InputError("fmask needs n, the number of qubits: masks alone do not tell it.")
    if settings["gen"] != "near1":
        _refuse_without(given, ("flips",), "gen=near1")
    if settings["gen"] in (None, "near1"):
        _refuse_without(given, ("density",), "gen=rand_sparse or gen=rand_z8")
    return {**settings, **rm_settings({name: value for name, value in given.items() if name not in settings})}


def rm_settings(given: Mapping[str, Any]) -> RmSettings:
    """Check the options of a search, and add its defaults. An option that it would ignore is refused."""
    given = {name: str(value) if "effort" in name else value for name, value in given.items() if value is not None}
    settings = settle(RmSettings, given)
    strategy = settings["strategy"] = _STRATEGY_ALIASES.get(settings["strategy"], settings["strategy"])
    for name in given:
        takers = [taker for taker, names in STRATEGIES.items() if name in names]
        if takers and strategy not in takers:
            raise InputError(f"strategy={strategy} has no option {name}. Drop it, or use one of {', '.join(takers)}.")
    _settle_efforts(settings, given)
    _settle_policy(settings, given)
    if strategy.startswith("osd") and "base" in given:
        refuse_ignored(given, ["list_size"], f"base, which replaces the beam of {strategy}")
    if not (settings["snap"] or strategy in REFINING_STRATEGIES):
        _refuse_without(given, ("snap_effort", *_BY_SNAP_EFFORT[1], *_STRONG_SNAP_OPTIONS), "snap=1")
    if not settings["snap_strong"]:
        _refuse_without(given, _STRONG_SNAP_OPTIONS, "snap_strong=1")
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


def _settle_efforts(settings: RmSettings, given: Mapping[str, Any]) -> None:
    strategy, effort = settings["strategy"], _EFFORT_LEVELS[given.get("effort", "3")]
    settings["effort_level"] = effort
    if strategy in ("auto", "dumer"):
        fill_in(settings, RmSettings(list_size=0 if strategy == "auto" else 1))
    if "effort" not in given and strategy.startswith(("dumer", "rpa")):
        fill_in(settings, RmSettings(list_size=4))
    fill_in(settings, _BY_EFFORT[effort])
    fill_in(settings, _BY_SNAP_EFFORT[_EFFORT_LEVELS[given["snap_effort"]] if "snap_effort" in given else effort])
    if strategy.startswith("beam-osd"):
        settings["osd_top"] = min(given.get("osd_top", 8), settings["list_size"])


def _settle_policy(settings: RmSettings, given: Mapping[str, Any]) -> None:
    implied = "distance+depth" if given.keys() & {"policy_lambda", "depth_tradeoff"} else "distance"
    names = Option("policy", str, None, "", choices=tuple(_POLICIES))
    settings["policy"] = _POLICIES[names.check(given.get("policy", implied).lower())]
    if settings["policy"] != "distance+depth":
        refuse_ignored(given, ["policy_lambda", "depth_tradeoff"], f"policy={given.get('policy')}")
    if "depth_tradeoff" in given:
        refuse_ignored(given, ["policy_lambda"], "depth_tradeoff")
