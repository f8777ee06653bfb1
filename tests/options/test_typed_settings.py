"""One declaration serves mypy, `help()` and the checks at run time."""

import inspect
import pydoc
import re
import subprocess
import sys
from pathlib import Path
from typing import get_args, get_type_hints

import pytest

from vecdec_py import Decoder, SinterDecoder, decode_rm
from vecdec_py.options.campaign import checked_plan
from vecdec_py.options.command import CommandSettings
from vecdec_py.options.decoding import DECODERS, DecoderName, DecoderSettings, decoder_settings
from vecdec_py.options.estimate import EstimateSettings, estimate_settings
from vecdec_py.options.export import ExportSettings, export_settings
from vecdec_py.options.option import options_of
from vecdec_py.options.rm import STRATEGIES, RmCommandSettings, rm_command_settings

PROGRAM = """\
import stim
from vecdec_py import Decoder, SinterDecoder, decode_rm
from vecdec_py.options.decoding import decoder_settings

settings = decoder_settings({})
iterations: int = settings["max_iter"]
settings["max_iters"]  # typeddict-item
name: str = settings["seed"]  # assignment
settings["steps"] + 1  # operator
Decoder.from_circuit(stim.Circuit(), effort="best", steps=None, decoder="bposd", damping=0.5)
Decoder.from_circuit(stim.Circuit(), efort="best")  # call-arg
Decoder.from_detector_error_model(stim.DetectorErrorModel(), effort="most")  # arg-type
Decoder.from_check_matrix([[1]], 0.1, steps="9")  # arg-type
SinterDecoder(decoder="astar", beam=5)
SinterDecoder(bean=5)  # call-arg
decode_rm("1", effort=5, snap_effort="fast", strategy="todd")
decode_rm("1", time_ms="5")  # arg-type
"""


def test_mypy_rejects_misspelt_keys_and_wrong_types_and_nothing_else(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    # Any further option would make mypy pass over the cache that `make lint` has filled.
    command = [sys.executable, "-m", "mypy", tmp_path / "program.py"]
    output = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True, check=False).stdout
    found = re.findall(r"program\.py:(\d+): error: .*\[([a-z-]+)\]$", output, re.MULTILINE)
    marked = [(str(number), line.split("# ")[1]) for number, line in enumerate(PROGRAM.split("\n"), 1) if "#" in line]
    assert found == marked, output


@pytest.mark.parametrize(
    ("function", "name", "default", "phrase"),
    [
        (Decoder.from_circuit, "effort", "balanced", "Trades time for accuracy. [fast, balanced, best]"),
        (Decoder.from_detector_error_model, "relay_legs", 300, "With schedule=relay"),
        (Decoder.from_check_matrix, "beam", None, "Drop nodes"),
        (SinterDecoder, "passes", 2, "How many passes"),
        (decode_rm, "chase_limit", 16, "Chase patterns in all."),
    ],
)
def test_help_shows_the_keywords(function, name, default, phrase):
    parameter = inspect.signature(function).parameters[name]
    assert (parameter.kind, parameter.default) == (parameter.KEYWORD_ONLY, default)
    assert f"{name}: {phrase}" in pydoc.render_doc(function, renderer=pydoc.plaintext)


def test_every_decoder_and_its_options_are_in_the_types():
    assert tuple(DECODERS) == get_args(DecoderName)
    assert {option for entry in DECODERS.values() for option in entry.options} < set(options_of(DecoderSettings))


@pytest.mark.parametrize(
    ("group", "settings"),
    [
        *((DecoderSettings, decoder_settings({"decoder": name})) for name in DECODERS),
        (DecoderSettings, decoder_settings({"decoder": "astar", "preset": "exact"})),
        (DecoderSettings, decoder_settings({"decoder": "multipass", "inner": "bposd", "schedule": "relay"})),
        (CommandSettings, checked_plan({"fdem": "m.dem", "tmax": 1}).request.settings),
        (EstimateSettings, estimate_settings({"fdem": "m.dem"})),
        (ExportSettings, export_settings({"fdem": "m.dem"})),
        *((RmCommandSettings, rm_command_settings({"word": "1", "strategy": name})) for name in STRATEGIES),
    ],
)
def test_defaults_have_the_declared_types(group, settings):
    """mypy does not look inside `Annotated`, so it takes the defaults on trust."""
    hints = get_type_hints(group)
    for option in options_of(group):
        if option.name in settings and option.kind is not object:
            if (value := settings[option.name]) is None:
                assert type(None) in get_args(hints[option.name]), option.name
            else:
                assert isinstance(value, int | float if option.kind is float else option.kind), option.name
                assert value in option.choices or not option.choices, option.name
