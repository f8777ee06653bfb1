"""The registry of decoders, and the options that they all take."""

from collections.abc import Callable, Mapping
from typing import Annotated, Literal, NamedTuple, TypedDict, cast

from vecdec_py.errors import InputError
from vecdec_py.options.astar import AStarSettings, settle_astar
from vecdec_py.options.bp import BpOsdSettings, BpSettings, check_cuda, settle_bp, settle_bposd
from vecdec_py.options.cores import Threads
from vecdec_py.options.multipass import INNER, MultipassSettings, settle_multipass
from vecdec_py.options.option import LARGEST_INTEGER, Option, about, checked_values, options_of
from vecdec_py.options.ris import SHOTS_PER_VECTOR, RisSettings, settle_ris, smallest_ris_batch

DecoderName = Literal["ris", "bp", "bposd", "astar", "multipass"]

_SHOTS_TO_FILL_A_GPU = 4096


class CommonSettings(TypedDict, total=False):
    """The options that every decoder takes."""

    decoder: Annotated[DecoderName, about("The decoding algorithm.", default="ris")]
    effort: Annotated[Literal["fast", "balanced", "best"], about("Trades time for accuracy.", default="balanced")]
    seed: Annotated[
        int,
        about(
            "Seeds sampling and decoding. 0 samples afresh, and decodes with one fixed seed.",
            default=0,
            low=-LARGEST_INTEGER,
        ),
    ]
    threads: Threads
    device: Annotated[
        Literal["cpu", "cuda"],
        about("Where bp and bposd run: cuda is an NVIDIA GPU, and gives the same predictions.", default="cpu"),
    ]
    impossible: Annotated[
        Literal["refuse", "count"],
        about("What to do with a shot that no error explains: stop, or count it as invalid.", default="refuse"),
    ]
    window: Annotated[
        int | None,
        about("Rounds of a long experiment that are decoded at once. Default: from the model.", low=1, high=10**9),
    ]
    commit: Annotated[
        int | None,
        about("Rounds by which the window advances. Default: from the model, or half of window.", low=1, high=10**9),
    ]
    enable_correlations: Annotated[
        bool | None, about("PyMatching's switch. It has no effect, since correlations are always used.")
    ]


class DecoderSettings(CommonSettings, RisSettings, BpOsdSettings, AStarSettings, MultipassSettings):
    """The options of all decoders. Once settled, it holds the common ones and those of the chosen decoder."""


class Registration(NamedTuple):
    """What the rest of the program knows of a decoder."""

    module: str
    """The module that holds `build(model, settings) -> Solver`. The plan chooses among the engines of `ris`."""
    options: tuple[Option, ...]
    settle: Callable[[DecoderSettings, Mapping[str, object], str], None] = lambda settings, given, effort: None
    """Fills in the settings that follow from others, and refuses given options that do not go together."""
    smallest_batch: Callable[[DecoderSettings], int] = lambda settings: SHOTS_PER_VECTOR
    """The fewest shots that a call decodes efficiently. By default, enough to fill the vector lanes."""
    has_cuda: bool = False


DECODERS: dict[DecoderName, Registration] = {
    "ris": Registration("", options_of(RisSettings), settle_ris, smallest_ris_batch),
    "bp": Registration("vecdec_py.decoding.engines.bp.solver", options_of(BpSettings), settle_bp, has_cuda=True),
    "bposd": Registration(
        "vecdec_py.decoding.engines.bp.solver", options_of(BpOsdSettings), settle_bposd, has_cuda=True
    ),
    "astar": Registration(
        "vecdec_py.decoding.engines.astar.solver", options_of(AStarSettings), settle_astar, lambda _: 1
    ),
    "multipass": Registration(
        "vecdec_py.decoding.engines.multipass.solver", options_of(MultipassSettings), settle_multipass
    ),
}

COMMON_OPTIONS = options_of(CommonSettings)
DECODING_OPTIONS = {option.name: option for option in options_of(DecoderSettings)}
DECODER = DECODING_OPTIONS["decoder"]


def decoder_settings(given: Mapping[str, object]) -> DecoderSettings:
    """Check the options for a decoder, and add its defaults. An option that it would ignore is refused."""
    decoder = DECODER.check(given.get("decoder", DECODER.default))
    chooser, options = "decoder", COMMON_OPTIONS
    if decoder == "multipass":
        options += DECODERS[decoder].options
        chooser, decoder = "inner", INNER.check(given.get("inner", INNER.default))
    options += DECODERS[decoder].options
    for name in given:
        if name in DECODING_OPTIONS and all(option.name != name for option in options):
            takers = [taker for taker, entry in DECODERS.items() if any(o.name == name for o in entry.options)]
            cure = f"Drop it, or use {chooser}={' or '.join(takers)}."
            raise InputError(f"{chooser}={decoder} has no option {name}. {cure}")
    settings = cast(DecoderSettings, checked_values(options, given))
    for name in dict.fromkeys([settings["decoder"], decoder]):
        DECODERS[name].settle(settings, given, settings["effort"])
    if settings["device"] == "cuda":
        if not DECODERS[decoder].has_cuda:
            takers = [taker for taker, entry in DECODERS.items() if entry.has_cuda]
            cure = f"Drop it, or use {chooser}={' or '.join(takers)}."
            raise InputError(f"{chooser}={decoder} does not run on device=cuda. {cure}")
        check_cuda(settings)
    window, commit = settings["window"], settings["commit"]
    if window is not None and commit is not None and commit > window:
        raise InputError(f"commit={commit} is more than window={window}, so rounds would be skipped. Lower it.")
    return settings


def has_typed_window(settings: DecoderSettings) -> bool:
    return settings["window"] is not None or settings["commit"] is not None


def smallest_batch(settings: DecoderSettings) -> int:
    """The fewest shots that a call decodes efficiently. Under `multipass`, the inner decoder decides."""
    if settings["device"] == "cuda":
        return _SHOTS_TO_FILL_A_GPU
    return DECODERS[settings.get("inner", settings["decoder"])].smallest_batch(settings)
