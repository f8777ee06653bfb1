"""The decoders of a campaign: the entries of `decoders=`, and the options that they share."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from vecdec_py.errors import InputError, blaming, excerpt
from vecdec_py.options.command import BPOSD, Request
from vecdec_py.options.decoding import (
    COMMON_OPTIONS,
    DECODER,
    DECODERS,
    DECODING_OPTIONS,
    DecoderSettings,
    decoder_settings,
)
from vecdec_py.options.multipass import INNER
from vecdec_py.options.option import refuse_ignored, suggestion

RUN_OPTIONS = ("seed", "threads", "impossible", "enable_correlations")
"""Decoding options that belong to a run: they do not make another decoder of it."""
_UNLABELLED = (*RUN_OPTIONS, "decoder", "device")
"""The device changes no answer, but each entry may choose its own, since not every decoder runs on a GPU."""


class DecoderChoice(NamedTuple):
    """One decoder of a run."""

    label: str
    """The decoder and each option that is not at its default, as in `ris:effort=fast`."""
    settings: DecoderSettings


def decoder_choices(request: Request, given: Mapping[str, Any]) -> list[DecoderChoice]:
    shared = {name: value for name, value in given.items() if name in DECODING_OPTIONS}
    if "decoders" not in given:
        return [_choice({**shared, "decoder": request.decoding["decoder"]})]
    refuse_ignored(given, ["decoder"], "decoders")
    if request.settings["mode"] & BPOSD:
        raise InputError(f"mode={request.settings['mode']} selects decoder=bposd. Drop its bit 4, or drop decoders.")
    choices, unused = [], set(shared)
    for entry in given["decoders"].split(","):
        with blaming(f"{excerpt(entry)} in decoders"):
            own = _options_of_entry(entry)
            taken = _names_taken_by({**shared, **own}).intersection(shared).difference(own)
            choices.append(_choice({name: shared[name] for name in taken} | own))
        unused -= taken
    if unused:
        raise InputError(f"{min(unused)} has no effect on any of decoders={given['decoders']}. Drop it.")
    return list({choice.label: choice for choice in choices}.values())


def _options_of_entry(entry: str) -> dict[str, Any]:
    """The checked options in an entry such as `ris:effort=fast`."""
    name, *words = entry.split(":")
    options = {"decoder": DECODER.check(name)}
    for key, _, text in (word.partition("=") for word in words):
        if key in (*RUN_OPTIONS, "decoder"):
            raise InputError(f"{key} cannot be set for one decoder.")
        if key not in DECODING_OPTIONS:
            raise InputError(f"unknown option {excerpt(key)}.{suggestion(key, DECODING_OPTIONS)}")
        options[key] = DECODING_OPTIONS[key].parse(text)
    return options


def _names_taken_by(options: Mapping[str, Any]) -> set[str]:
    """The names of all options that the chosen decoder takes."""
    names = [options["decoder"]] + [options.get("inner", INNER.default)] * (options["decoder"] == "multipass")
    return {option.name for group in (COMMON_OPTIONS, *(DECODERS[name].options for name in names)) for option in group}


def _choice(options: Mapping[str, Any]) -> DecoderChoice:
    """The label names only what was changed, so that it still holds when a release adds an option."""
    changes = [
        f":{name}={int(value) if isinstance(value, bool) else value}"
        for name, value in sorted(options.items())
        if name not in _UNLABELLED and value != DECODING_OPTIONS[name].default
    ]
    return DecoderChoice(options["decoder"] + "".join(changes), decoder_settings(options))
