"""The keys of the main command, and the rules that tie them together."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, NamedTuple, TypedDict, get_args

from vecdec_py.errors import InputError, warn
from vecdec_py.options.campaign_keys import CampaignSettings
from vecdec_py.options.decoding import DECODING_OPTIONS, DecoderSettings, decoder_settings
from vecdec_py.options.models import (
    MODEL_FILES,
    MODEL_GROUPS,
    ModelSettings,
    check_model,
    check_stdin,
    files_of,
    has_pauli_noise,
    has_priors,
    model_key,
)
from vecdec_py.options.option import about, options_of, refuse_ignored, settle
from vecdec_py.options.ris import check_gaps

ShotFormat = Literal["01", "b8", "r8", "ptb64", "hits", "dets"]
SHOT_FORMATS: tuple[ShotFormat, ...] = get_args(ShotFormat)
NPY = "npy"
_SHOT_KEYS = ("fdet", "ferr", "fmeas")
"""The keys that give recorded shots."""
MOST_POINTS = 100_000
_UNSET = -1
"""The default of `pmin` and `pmax` in vecdec 2023."""
_STEP_TOLERANCE = 0.005
"""The share of a step by which the last point may pass `pmax`, so that rounding does not drop it."""

# The bits of `mode`.
FROM_FILES, SWEEP, BPOSD = 1, 2, 4
# The bits of `debug`.
COMMENTS, SIZES, ORIGINS, TIMES = 1, 2, 4, 8


class _ShotSettings(TypedDict, total=False):
    """Where recorded shots come from."""

    fdet: Annotated[
        str | None, about("Detection events to decode; - is stdin. Without it, shots are sampled.", is_file=True)
    ]
    fobs: Annotated[
        str | None, about("The true observable flips of those shots. They outrank appended ones.", is_file=True)
    ]
    ferr: Annotated[
        str | None,
        about("Errors, as perr writes them, whose shots are decoded. It replaces fdet and fobs.", is_file=True),
    ]
    fmeas: Annotated[
        str | None,
        about(
            "Measurements of fcircuit, in place of fdet and fobs: raw outcomes, or a .npy array of each outcome's "
            "chance of being 1.",
            is_file=True,
        ),
    ]
    fsweep: Annotated[
        str | None,
        about("The sweep bits of each shot of fmeas. Needed if they change a detector or an observable.", is_file=True),
    ]
    fpriors: Annotated[
        str | None,
        about(
            "Each recorded shot's own priors: a line of mechanism:probability pairs, or a row of a .npy array.",
            is_file=True,
        ),
    ]
    appended: Annotated[
        bool, about("1: fdet (or gdet, when sampling) has the observables after the detectors.", default=False)
    ]
    fmt: Annotated[ShotFormat, about("Format of an input whose name has no such extension.", default="01")]


class _CountingSettings(TypedDict, total=False):
    """Which shots count, and when a point has enough."""

    fpost: Annotated[
        str | None, about("Detector numbers. A shot that fires one is discarded without being decoded.", is_file=True)
    ]
    ntot: Annotated[
        int | None,
        about(
            "Shots, rounded up to whole rounds; exact with csv, unless nvec is given. "
            "Default: all of fdet; or until nfail; or one round."
        ),
    ]
    nfail: Annotated[int, about("Stop after the round in which this many shots have failed; 0 is off.", default=0)]
    nvec: Annotated[int, about("Shots per round: the unit of counting. It has no effect on speed.", default=16, low=1)]


class _SweepSettings(TypedDict, total=False):
    """The sweep of vecdec 2023."""

    mode: Annotated[
        int, about("Bitmap. 1: read fdet; 2: sweep p; 4: decoder=bposd. Repeats are XORed; 0 clears.", default=0)
    ]
    pmin: Annotated[float | None, about("The first p, which every mechanism is given; -1 is none.", low=_UNSET, high=1)]
    pmax: Annotated[float | None, about("The last p. Without a range, p is 0.01, 0.02, ..., 0.1.", low=_UNSET, high=1)]
    pstep: Annotated[float | None, about("The step from pmin to pmax. Default: 0.001.")]


class _OutputFiles(TypedDict, total=False):
    """The files that get a record for each shot."""

    pobs: Annotated[str | None, about("Write each shot's predicted observables; - is stdout.", is_file=True)]
    perr: Annotated[
        str | None,
        about("Write each shot's predicted error: a bit per error line of the flattened model.", is_file=True),
    ]
    pdet: Annotated[str | None, about("Write the detection events of each predicted error.", is_file=True)]
    pweight: Annotated[str | None, about("Write a text line per shot: the predicted error's weight.", is_file=True)]
    pgap: Annotated[
        str | None,
        about(
            "Write a text line per shot: the error's weight, and the log odds that the prediction is right.",
            is_file=True,
        ),
    ]
    gdet: Annotated[str | None, about("Write the shots' detection events.", is_file=True)]
    gobs: Annotated[str | None, about("Write the shots' true observable flips.", is_file=True)]
    gerr: Annotated[str | None, about("Write the sampled shots' true errors, as ferr reads them.", is_file=True)]


class _OutputSettings(_OutputFiles, total=False):
    """What to write and to print."""

    ofmt: Annotated[ShotFormat, about("Format of an output whose name has no such extension.", default="01")]
    report: Annotated[Literal["text", "json"], about("The form of each result line.", default="text")]
    debug: Annotated[
        int,
        about(
            "Bitmap of # comments. 1: progress; 2: model sizes and the decoder's plan; "
            "4: where winners came from; 8: times. As the first argument it assigns; later it is XORed; 0 clears.",
            default=COMMENTS,
        ),
    ]


class _PlainSettings(ModelSettings, _ShotSettings, _CountingSettings, _SweepSettings, _OutputSettings):
    """The options of every run."""


class CommandSettings(_PlainSettings, CampaignSettings):
    """The options of the main command, but for its decoder's. Only a campaign's settings hold the campaign's keys."""


COMMAND_GROUPS = {
    **MODEL_GROUPS,
    "Recorded shots": options_of(_ShotSettings),
    "Counting": options_of(_CountingSettings),
    "Sweep (mode=2)": options_of(_SweepSettings),
    "Output": options_of(_OutputSettings),
}


class Request(NamedTuple):
    """A checked command line."""

    settings: CommandSettings
    decoding: DecoderSettings
    points: list[float] | None
    """The p of each point, in a sweep."""
    formats: Mapping[str, str]
    """The format of each shot file, by key."""
    has_exact_ntot: bool = False
    """Whether `ntot` may end a point in the middle of a round."""

    @property
    def inputs(self) -> dict[str, str]:
        """The name of each file of the model or the shots, by key."""
        return files_of(self.settings, MODEL_FILES) | self.shot_files | files_of(self.settings, ["fpost"])

    @property
    def shot_files(self) -> dict[str, str]:
        """The inputs with a row per shot, by key. The shots themselves come first."""
        return files_of(self.settings, (*_SHOT_KEYS, "fobs", "fsweep", "fpriors"))

    @property
    def has_shot_priors(self) -> bool:
        return self.settings["fpriors"] is not None or self.formats.get("fmeas") == NPY

    @property
    def files_read(self) -> list[str]:
        """The inputs, and any file that a decoder's option names."""
        classes = self.decoding.get("classes")
        return [*self.inputs.values(), *([classes] if isinstance(classes, str) else [])]

    @property
    def outputs(self) -> dict[str, str]:
        return files_of(self.settings, (option.name for option in options_of(_OutputFiles)))

    @property
    def is_sampled(self) -> bool:
        return not files_of(self.settings, _SHOT_KEYS)

    @property
    def knows_observables(self) -> bool:
        return self.settings["fdet"] is None or self.settings["fobs"] is not None or self.settings["appended"]


def checked_request(given: Mapping[str, Any]) -> Request:
    own = {name: value for name, value in given.items() if name not in DECODING_OPTIONS}
    settings: CommandSettings = {**settle(_PlainSettings, own)}
    decoding = {name: value for name, value in given.items() if name in DECODING_OPTIONS}
    mode = settings["mode"]
    if mode > FROM_FILES | SWEEP | BPOSD:
        warn(f"mode={mode}: only the bits 1, 2 and 4 mean anything.")
    if mode & BPOSD and decoding.setdefault("decoder", "bposd") != "bposd":
        raise InputError(f"mode={mode} selects decoder=bposd, not decoder={decoding['decoder']}. Drop one of the two.")
    request = Request(settings, decoder_settings(decoding), _sweep_points(settings), _shot_formats(settings, given))
    _check_inputs(request, given)
    _check_outputs(request, given)
    return request


def _check_inputs(request: Request, given: Mapping[str, Any]) -> None:
    settings = request.settings
    check_model(settings)
    check_stdin([*request.inputs.items()])
    _check_priors(request)
    if settings["ferr"] is not None:
        refuse_ignored(given, ["fdet", "fobs"], "ferr, which gives the shots")
    if settings["fmeas"] is not None:
        refuse_ignored(given, ["fdet", "fobs", "ferr"], "fmeas, which gives the shots and their observables")
        if settings["fcircuit"] is None:
            raise InputError("only a circuit says what the measurements of fmeas mean. Add fcircuit=FILE.")
    elif settings["fsweep"] is not None:
        raise InputError("fsweep goes with measurements, but no fmeas= names them. Add it, or drop fsweep.")
    if settings["fpriors"] is not None and request.is_sampled:
        raise InputError("fpriors describes recorded shots, but no fdet= or fmeas= names them. Add one, or drop it.")
    if settings["fdet"] is not None:
        return
    if settings["mode"] & FROM_FILES and request.is_sampled:
        raise InputError(f"mode={settings['mode']} reads shots from files, but no fdet= names them.")
    for name in "fobs", "appended":
        if given.get(name) and not (name == "appended" and settings["gdet"]):
            raise InputError(f"{name} describes recorded shots, but no fdet= names them. Add it, or drop {name}.")
    is_circuit_idle = settings["fcircuit"] is not None and settings["fmeas"] is None
    if request.points is not None and (key := model_key(settings)) and is_circuit_idle:
        raise InputError(f"a sweep samples from the model, so with {key} it has no use for fcircuit. Drop one of them.")


def _check_priors(request: Request) -> None:
    settings = request.settings
    if request.points is not None:
        typed = {name: settings[name] or None for name in ("finP", "useP", "mulP")}
        refuse_ignored(typed, typed, "a sweep, which sets the noise from each p")
    elif has_pauli_noise(settings) and not has_priors(settings):
        raise InputError("Pauli noise needs a strength. Give the chance of an error on each qubit, as in useP=0.05.")
    elif not has_priors(settings):
        raise InputError("decoding needs priors. Give one for every mechanism, as in useP=0.01, or a file, finP=FILE.")


def _check_outputs(request: Request, given: Mapping[str, Any]) -> None:
    for name in files_of(request.settings, ("pweight", "pgap")).values():
        _refuse_array(name, "This file is text, which numpy.loadtxt reads, so end its name in .txt.")
    if "pgap" in request.outputs:
        try:
            check_gaps(request.decoding, "pgap")
        except InputError as error:
            raise InputError(f"{error} For the weights alone, write pweight=FILE.") from None
    if "gerr" in request.outputs and not request.is_sampled:
        raise InputError("gerr writes the true errors of sampled shots, but these are recorded. Drop it.")
    if request.knows_observables:
        return
    cure = "Add fobs=FILE, or appended=1 if fdet carries them"
    for name in "nfail", "gobs":
        if given.get(name):
            raise InputError(f"{name} needs the true observables. {cure}.")
    if not request.outputs:
        hint = " Raw measurements go in fmeas=, not fdet=." if request.settings["fcircuit"] else ""
        raise InputError(
            f"counting failures needs the true observables. {cure}; or write predictions with pobs=FILE.{hint}"
        )


def format_by_name(name: str) -> str | None:
    """The format of Stim's that a shot file's name gives, if any. A name that promises a NumPy array is refused."""
    _refuse_array(
        name, "Use one of Stim's formats, such as .b8. Stim has read_shot_data_file and write_shot_data_file."
    )
    return extension if (extension := _extension(name)) in SHOT_FORMATS else None


def _extension(name: str) -> str:
    _, dot, extension = name.lower().removesuffix(".gz").rpartition(".")
    return extension if dot else ""


def _refuse_array(name: str, cure: str) -> None:
    if _extension(name) in (NPY, "npz"):
        raise InputError(f"{name}: only fmeas, fsweep and fpriors may be NumPy arrays, and only as .npy.\n{cure}")


def _shot_formats(settings: CommandSettings, given: Mapping[str, Any]) -> dict[str, str]:
    formats = dict.fromkeys(files_of(settings, ["fpriors"]), "pairs")
    for key, name in files_of(settings, ("fdet", "fmeas", "fsweep", "fpriors")).items():
        if _extension(name) == NPY:
            if key == "fdet":
                raise InputError(
                    f"fdet={name}: detection events need one of Stim's formats. Measurements go in fmeas=."
                )
            formats[key] = NPY
    for fallback, usual, keys in (
        ("fmt", settings["fmt"], ("fdet", "fobs", "ferr", "fmeas", "fsweep")),
        ("ofmt", settings["ofmt"], ("pobs", "perr", "pdet", "gdet", "gobs", "gerr")),
    ):
        chosen = {
            key: formats.get(key) or format_by_name(name) or usual for key, name in files_of(settings, keys).items()
        }
        if fallback in given and usual not in chosen.values():
            reason = "a file's extension decides its format" if chosen else f"there is no {' or '.join(keys)}"
            raise InputError(f"{fallback}={usual} has no effect, since {reason}. Drop it.")
        formats |= chosen
    return formats


def _sweep_points(settings: CommandSettings) -> list[float] | None:
    """Bounds that vecdec 2023 passed over get a warning and no refusal, so that its scripts keep running."""
    bounds = {"pmin": settings["pmin"], "pmax": settings["pmax"], "pstep": settings["pstep"]}
    typed = {name: value for name, value in bounds.items() if value is not None and value != _UNSET}
    words = " ".join(f"{name}={value:g}" for name, value in typed.items())
    first, last, step = typed.get("pmin", _UNSET), typed.get("pmax", _UNSET), typed.get("pstep", 0.001)
    if not settings["mode"] & SWEEP:
        if typed:
            warn(f"ignoring {words}, since this is not a sweep. For one, add mode=2.")
        return None
    if last < max(first, 0):
        if typed:
            warn(f"ignoring {words}, and sweeping 0.01, 0.02, ..., 0.1. For another range, give pmin <= pmax.")
        first, last, step = 0.01, 0.1, 0.01
    if first < 0:
        raise InputError(f"pmax={last:g} needs a pmin of 0 or more. For one point, make them equal.")
    if last == first:
        return [first]
    if step * MOST_POINTS < last - first:
        raise InputError(f"pstep={step:g} gives over {MOST_POINTS:,} points, which is the limit. Raise it.")
    count = math.ceil((last - first) / step + _STEP_TOLERANCE)
    return [min(float(f"{first + index * step:.12g}"), 1.0) for index in range(count)]
