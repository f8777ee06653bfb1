"""The keys of `vecdec learn`."""

import os
from collections.abc import Mapping
from typing import Annotated, Literal, TypedDict

from vecdec_py.errors import InputError
from vecdec_py.options.campaign import picture_format
from vecdec_py.options.command import NPY, Request, ShotFormat, checked_request
from vecdec_py.options.cores import Threads
from vecdec_py.options.models import MODEL_GROUPS, ModelSettings, model_key
from vecdec_py.options.option import about, options_of, refuse_ignored, settle


class _ShotSettings(TypedDict, total=False):
    """The shots to learn from."""

    fdet: Annotated[str | None, about("Detection events; - is stdin.", is_file=True)]
    fmeas: Annotated[str | None, about("Raw measurements of fcircuit, in place of fdet.", is_file=True)]
    fsweep: Annotated[
        str | None,
        about("The sweep bits of each shot of fmeas. Needed if they change a detector or an observable.", is_file=True),
    ]
    appended: Annotated[
        bool, about("1: fdet has the observables after the detectors. They are not used.", default=False)
    ]
    fmt: Annotated[ShotFormat, about("Format of an input whose name has no such extension.", default="01")]
    threads: Threads


class _OutputSettings(TypedDict, total=False):
    """What to write and to print."""

    fout: Annotated[str | None, about("Write the learned model, in Stim's format; - is stdout.", is_file=True)]
    plot: Annotated[str | None, about("Draw what changed in this .png, .svg or .pdf file.", is_file=True)]
    report: Annotated[Literal["text", "json"], about("The form of the list of changes.", default="text")]
    debug: Annotated[int, about("0 prints no # comments.", default=1)]


class LearnSettings(ModelSettings, _ShotSettings, _OutputSettings):
    """The options of `vecdec learn`."""


LEARN_GROUPS = {**MODEL_GROUPS, "Recorded shots": options_of(_ShotSettings), "Output": options_of(_OutputSettings)}


def learn_settings(given: Mapping[str, object]) -> tuple[LearnSettings, Request]:
    """The settings, and the main command's request for the same model and shots."""
    settings = settle(LearnSettings, given)
    if settings["fdet"] is None and settings["fmeas"] is None:
        raise InputError("no shots to learn from. Give detection events as fdet=FILE, or measurements as fmeas=FILE.")
    if settings["plot"] is not None:
        picture_format(settings["plot"])
    if model_key(settings) in ("fdem", None):
        refuse_ignored(given, ["finG", "finK"], "a Stim model, of which only the detectors are used")
    inputs = {name: value for name, value in given.items() if name not in _OutputSettings.__annotations__}
    # A request that only writes predictions asks for no observables.
    request = checked_request(inputs | {"pobs": os.devnull})
    if request.formats.get("fmeas") == NPY:
        raise InputError(
            f"fmeas={settings['fmeas']}: learning takes hard outcomes, in one of Stim's formats. The model would then "
            "include the readout errors, so decode hard outcomes with it too."
        )
    return settings, request
