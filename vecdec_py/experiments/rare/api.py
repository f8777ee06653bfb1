"""`vecdec rare` as a function."""

import secrets
from typing import Literal, Unpack

import stim

from vecdec_py.api.decoder import Decoder
from vecdec_py.codes.pauli_noise import pauli_circuit
from vecdec_py.errors import InputError
from vecdec_py.experiments.points.problem import Problem
from vecdec_py.experiments.rare.intervals import FailureRate
from vecdec_py.experiments.rare.populations import maker_of
from vecdec_py.experiments.rare.schedule import RateEstimation, pool_of_threads
from vecdec_py.formats.dem import dem_from_circuit, table_from_dem
from vecdec_py.options.cores import usable_cores
from vecdec_py.options.decoding import DecoderSettings, decoder_settings
from vecdec_py.options.keywords import listing_keywords
from vecdec_py.options.rare import goal_of


@listing_keywords
def estimate_failure_rate(
    model: stim.Circuit | stim.DetectorErrorModel | Decoder,
    *,
    tmax: float | None = None,
    rtol: float | None = None,
    method: Literal["auto", "anneal", "sample"] = "auto",
    **options: Unpack[DecoderSettings],
) -> FailureRate:
    """How often the decoder fails under the model's own noise, however rarely that is.

    It stops after `tmax` seconds, or once the 95% interval is within a factor 1 + `rtol` of the rate. With neither,
    they are 60 and 0.1. A `Decoder` brings its model and its options, to which the keywords add.
    """
    goal = goal_of({"tmax": tmax, "rtol": rtol, "method": method})
    problem, settings = problem_and_settings(model, options)
    estimation = RateEstimation(goal, settings["seed"] or secrets.randbits(63), problem.table.num_detectors)
    with pool_of_threads(lambda: maker_of(problem, settings), settings["threads"] or usable_cores()) as pool:
        for _ in estimation.collect(pool):
            pass
    return estimation.result


def problem_and_settings(model: object, options: DecoderSettings) -> tuple[Problem, DecoderSettings]:
    problem = _problem_of(model)
    settings = decoder_settings({**model._options, **options} if isinstance(model, Decoder) else options)
    if not problem.table.num_observables:
        raise InputError("the model has no observable, so no shot could fail. Add one to it.")
    return problem, settings


def _problem_of(model: object) -> Problem:
    if isinstance(model, Decoder):
        if model._code is not None and model._noise is not None:
            return Problem("", model._table, pauli_circuit(model._code, model._noise))
        return Problem("", model._table, model._circuit)
    if isinstance(model, stim.Circuit):
        return Problem("", table_from_dem(dem_from_circuit(model)), model)
    if not isinstance(model, stim.DetectorErrorModel):
        raise InputError(
            f"expected a stim.Circuit, a stim.DetectorErrorModel or a Decoder, not {type(model).__name__}."
        )
    return Problem("", table_from_dem(model))
