"""A fast, accurate decoder for Stim detector error models."""

import importlib

TYPE_CHECKING = False  # importing typing would lengthen the moment before the command is ready for Ctrl-C
if TYPE_CHECKING:
    from typing import Any

    from vecdec_py.api.decoder import Decoder
    from vecdec_py.api.results import BatchResult, Posteriors
    from vecdec_py.api.sinter_plugin import SinterDecoder, SinterSampler, sinter_decoders
    from vecdec_py.api.stream import Stream
    from vecdec_py.errors import InputError
    from vecdec_py.experiments.budget.api import estimate_budget
    from vecdec_py.experiments.budget.results import Budget
    from vecdec_py.experiments.learning.api import learn_priors
    from vecdec_py.experiments.rare.api import estimate_failure_rate
    from vecdec_py.experiments.rare.intervals import FailureRate
    from vecdec_py.tcount.api import decode_rm

__version__ = "0.4.0"
__all__ = [
    "BatchResult",
    "Budget",
    "Decoder",
    "FailureRate",
    "InputError",
    "Posteriors",
    "SinterDecoder",
    "SinterSampler",
    "Stream",
    "decode_rm",
    "estimate_budget",
    "estimate_failure_rate",
    "learn_priors",
    "sinter_decoders",
]

# Imported on first use, so that the command's help needs no Numba.
_MODULES = {
    "BatchResult": "api.results",
    "Budget": "experiments.budget.results",
    "Decoder": "api.decoder",
    "FailureRate": "experiments.rare.intervals",
    "InputError": "errors",
    "Posteriors": "api.results",
    "SinterDecoder": "api.sinter_plugin",
    "SinterSampler": "api.sinter_plugin",
    "Stream": "api.stream",
    "decode_rm": "tcount.api",
    "estimate_budget": "experiments.budget.api",
    "estimate_failure_rate": "experiments.rare.api",
    "learn_priors": "experiments.learning.api",
    "sinter_decoders": "api.sinter_plugin",
}


def __getattr__(name: str) -> "Any":
    if name == "compat":
        return importlib.import_module(f"{__name__}.{name}")
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
