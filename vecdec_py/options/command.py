"""The keys of the main command, and the rules that tie them together."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from vecdec_py.errors import InputError, warn
from vecdec_py.options.decoding import DECODING_OPTIONS, decoder_settings
from vecdec_py.options.models import (
    MODEL_FILES,
    MODEL_GROUPS,
    check_model,
    check_stdin,
    files_of,
    has_priors,
    model_key,
)
from vecdec_py.options.option import Option, Settings, refuse_ignored, settle

SHOT_FORMATS = ("01", "b8", "r8", "ptb64", "hits", "dets")
MOST_POINTS = 100_000
_UNSET = -1
"""The default of `pmin` and `pmax` in vecdec 2023."""

# The bits of `mode`.
FROM_FILES, SWEEP, BPOSD = 1, 2, 4
# The bits of `debug`.
COMMENTS, SIZES, ORIGINS, TIMES = 1, 2, 4, 8

SHOT_OPTIONS = (
    Option("fdet", str, None, "Detection events to decode; - is stdin. Without it, shots are sampled."),
    Option("fobs", str, None, "The true observable flips of those shots."),
    Option("ferr", str, None, "Errors, as perr writes them, whose shots are decoded. It replaces fdet and fobs."),
    Option("appended", bool, False, "1: fdet (or gdet, when sampling) has the observables after the detectors."),
    Option("fmt", str, "01", "Format of an input whose name has no such extension.", choices=SHOT_FORMATS),
)

COUNTING_OPTIONS = (
    Option("ntot", int, None, "Shots, rounded up to whole rounds. Default: all of fdet; or until nfail; or one round."),
    Option("nfail", int, 0, "Stop after the round in which this many shots have failed; 0 is off."),
    Option("nvec", int, 16, "Shots per round: the unit of counting. It has no effect on speed.", low=1),
)

SWEEP_OPTIONS = (
    Option("mode", int, 0, "Bitmap. 1: read fdet; 2: sweep p; 4: decoder=bposd. Repeats are XORed; 0 clears."),
    Option("pmin", float, None, "The first p, which every mechanism is given; -1 is none.", low=_UNSET, high=1),
    Option("pmax", float, None, "The last p. Without a range, p is 0.01, 0.02, ..., 0.1.", low=_UNSET, high=1),
    Option("pstep", float, None, "The step from pmin to pmax. Default: 0.001."),
)

FILE_OUTPUT_OPTIONS = (
    Option("pobs", str, None, "Write each shot's predicted observables; - is stdout."),
    Option("perr", str, None, "Write each shot's predicted error: a bit per error line of the flattened model."),
    Option("pdet", str, None, "Write the detection events of each predicted error."),
    Option("pgap", str, None, "Write a text line per shot: the error's weight, and the gap to the next class."),
    Option("gdet", str, None, "Write the shots' detection events."),
    Option("gobs", str, None, "Write the shots' true observable flips."),
)

OUTPUT_OPTIONS = (
    *FILE_OUTPUT_OPTIONS,
    Option("ofmt", str, "01", "Format of an output whose name has no such extension.", choices=SHOT_FORMATS),
    Option("report", str, "text", "The form of each result line.", choices=("text", "json")),
    Option(
        "debug",
        int,
        COMMENTS,
        "Bitmap of # comments. 1: progress; 2: model sizes and multi-pass plan; 4: where winners came from; 8: times. "
        "As the first argument it assigns; later it is XORed; 0 clears.",
    ),
)

COMMAND_GROUPS = {
    **MODEL_GROUPS,
    "Recorded shots": SHOT_OPTIONS,
    "Counting": COUNTING_OPTIONS,
    "Sweep (mode=2)": SWEEP_OPTIONS,
    "Output": OUTPUT_OPTIONS,
}

COMMAND_OPTIONS = tuple(option for group in COMMAND_GROUPS.values() for option in group)


class Request(NamedTuple):
    """A checked command line."""

    settings: Settings
    """Of `COMMAND_OPTIONS`."""
    decoding: Settings
    points: list[float] | None
    """The p of each point, in a sweep."""
    formats: Mapping[str, str]
    """Of each shot file, by key."""

    @property
    def inputs(self) -> dict[str, str]:
        """File names by key."""
        return files_of(self.settings, (*MODEL_FILES, "fdet", "fobs", "ferr"))

    @property
    def files_read(self) -> list[str]:
        """The inputs, and any file that a decoder's option names."""
        classes = self.decoding.get("classes")
        return [*self.inputs.values(), *([classes] if isinstance(classes, str) else [])]

    @property
    def outputs(self) -> dict[str, str]:
        return {option.name: name for option in FILE_OUTPUT_OPTIONS if (name := self.settings[option.name]) is not None}

    @property
    def is_sampled(self) -> bool:
        return self.settings["fdet"] is None and self.settings["ferr"] is None

    @property
    def knows_observables(self) -> bool:
        return self.settings["fdet"] is None or self.settings["fobs"] is not None or self.settings["appended"]


def checked_request(given: Mapping[str, Any]) -> Request:
    settings = settle(COMMAND_OPTIONS, {name: value for name, value in given.items() if name not in DECODING_OPTIONS})
    decoding = {name: value for name, value in given.items() if name in DECODING_OPTIONS}
    mode = settings["mode"]
    if mode > FROM_FILES | SWEEP | BPOSD:
        warn(f"mode={mode}: only the bits 1, 2 and 4 mean anything.")
    if mode & BPOSD and decoding.setdefault("decoder", "bposd") != "bposd":
        raise InputError(f"mode={mode} selects decoder=bposd, not decoder={decoding['decoder']}. Drop one of the two.")
    request = Request(settings, decoder_settings(decoding), _sweep_points(settings), _formats(settings, given))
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
    if settings["fobs"] is not None and settings["appended"]:
        raise InputError("fobs and appended=1 both give the true observables. Drop one of the two.")
    if settings["fdet"] is not None:
        return
    if settings["mode"] & FROM_FILES and settings["ferr"] is None:
        raise InputError(f"mode={settings['mode']} reads shots from files, but no fdet= names them.")
    for name in "fobs", "appended":
        if given.get(name) and not (name == "appended" and settings["gdet"]):
            raise InputError(f"{name} describes recorded shots, but no fdet= names them. Add it, or drop {name}.")
    if request.points is not None and (key := model_key(settings)) and settings["fcircuit"] is not None:
        raise InputError(f"a sweep samples from the model, so with {key} it has no use for fcircuit. Drop one of them.")


def _check_priors(request: Request) -> None:
    settings = request.settings
    if request.points is not None:
        typed = {name: settings[name] or None for name in ("finP", "useP", "mulP")}
        refuse_ignored(typed, typed, "a sweep, which gives every mechanism each p")
    elif not has_priors(settings):
        raise InputError("decoding needs priors. Give one for every mechanism, as in useP=0.01, or a file, finP=FILE.")


def _check_outputs(request: Request, given: Mapping[str, Any]) -> None:
    if request.knows_observables:
        return
    cure = "Add fobs=FILE, or appended=1 if fdet carries them"
    for name in "nfail", "gobs":
        if given.get(name):
            raise InputError(f"{name} needs the true observables. {cure}.")
    if not request.outputs:
        raise InputError(f"counting failures needs the true observables. {cure}; or write predictions with pobs=FILE.")


def format_by_name(name: str) -> str | None:
    extension = name.lower().removesuffix(".gz").rpartition(".")
    return extension[2] if extension[1] and extension[2] in SHOT_FORMATS else None


def _formats(settings: Settings, given: Mapping[str, Any]) -> dict[str, str]:
    formats: dict[str, str] = {}
    for fallback, keys in ("fmt", ("fdet", "fobs", "ferr")), ("ofmt", ("pobs", "perr", "pdet", "gdet", "gobs")):
        chosen = {key: format_by_name(settings[key]) or settings[fallback] for key in keys if settings[key] is not None}
        if fallback in given and settings[fallback] not in chosen.values():
            reason = "a file's extension decides its format" if chosen else f"there is no {' or '.join(keys)}"
            raise InputError(f"{fallback}={settings[fallback]} has no effect, since {reason}. Drop it.")
        formats |= chosen
    return formats


def _sweep_points(settings: Settings) -> list[float] | None:
    """Bounds that vecdec 2023 passed over get a warning and no refusal, so that its scripts keep running."""
    typed = {name: settings[name] for name in ("pmin", "pmax", "pstep") if settings[name] not in (None, _UNSET)}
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
    count = math.ceil((last - first) / step + 0.005)
    return [min(float(f"{first + index * step:.12g}"), 1.0) for index in range(count)]
