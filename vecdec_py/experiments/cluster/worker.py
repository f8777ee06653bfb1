"""What a cluster's worker does in a task: sample and decode a range of a point's shots, or make a population."""

import dataclasses
import functools
import pickle
import threading
from collections import OrderedDict
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
import stim

from vecdec_py import __version__
from vecdec_py.decoding.batch import Needs
from vecdec_py.decoding.predictor import Predictor
from vecdec_py.errors import InputError
from vecdec_py.experiments.audit import UNAUDITED, Audit
from vecdec_py.experiments.decoding import decode_batches
from vecdec_py.experiments.outcomes import Outcomes, Stopwatch, misses_of, outcome_codes
from vecdec_py.experiments.points.identity import exact_text, stream_of
from vecdec_py.experiments.points.listing import Noise, Source
from vecdec_py.experiments.points.problem import Problem
from vecdec_py.experiments.rare.populations import Order, Population, PopulationMaker, maker_of
from vecdec_py.experiments.shots.sampling import StimSampler, sampler_for
from vecdec_py.experiments.shots.selection import post_selected
from vecdec_py.options.decoding import DecoderSettings
from vecdec_py.sampling.sampler import FaultSampler

VERSIONS = f"vecdec-py {__version__} with Stim {stim.__version__}"

_MOST_PREPARED = 4
"""A worker is not told when a point ends, so it keeps the decoders of its latest few."""


class PointSetup(NamedTuple):
    """What all the tasks of a point have in common, apart from its source."""

    strong_id: str
    noise: Noise
    settings: DecoderSettings
    seed: int
    post_selected: tuple[int, ...]
    counts_gaps: bool = False


_Tools = TypeVar("_Tools")

_lock = threading.Lock()
_prepared: OrderedDict[object, Any] = OrderedDict()


def source_task(source: Source) -> functools.partial[bytes]:
    """A task whose result is the source. Unlike scattered data, the scheduler can make it again if its workers die."""
    text = None if source.circuit is None else exact_text(source.circuit)
    return functools.partial(bytes, pickle.dumps((dataclasses.replace(source, circuit=None), text)))


def _unpickled(data: bytes) -> Source:
    source: Source
    source, text = pickle.loads(data)
    return source if text is None else dataclasses.replace(source, circuit=stim.Circuit(text))


def decode_range(
    versions: str, source: bytes, setup: bytes, start: int, count: int, audits: bool
) -> tuple[Outcomes, int]:
    """The outcomes, and the sampler's chunk size. Source and setup come pickled, which spares the scheduler them."""
    point = _checked(versions, setup)
    predictor, sampler, audit = _prepared_once(_decoding, source, point)
    stopwatch = Stopwatch(start, cores=1)
    shots = post_selected(sampler.chunks(start), point.post_selected)
    audit, parts = audit if audits else None, []
    for decoded in decode_batches(predictor, shots, _needs(point), count, weighs_failures=lambda: audit is not None):
        lighter = UNAUDITED if audit is None else audit.lighter(decoded, start)
        parts.append((outcome_codes(decoded, point.counts_gaps), misses_of(decoded), lighter))
        start += decoded.shots.size
    return stopwatch.timed(*map(np.concatenate, zip(*parts, strict=True))), sampler.chunk_size


def make_population(versions: str, source: bytes, setup: bytes, order: Order) -> Population:
    """A task of `vecdec rare`."""
    return _prepared_once(_population_maker, source, _checked(versions, setup)).make(order)


def _checked(versions: str, setup: bytes) -> PointSetup:
    if versions != VERSIONS:
        raise InputError(f"a worker has {VERSIONS}, but this is {versions}. Install the same on both.")
    return pickle.loads(setup)


def _needs(setup: PointSetup) -> Needs:
    return Needs.GAPS if setup.counts_gaps else Needs.FLIPS


def _decoding(problem: Problem, setup: PointSetup) -> tuple[Predictor, FaultSampler | StimSampler, Audit | None]:
    from distributed import get_worker

    # The worker's threads share one predictor, so it needs as many of its own.
    predictor = Predictor(problem.table, {**setup.settings, "threads": get_worker().state.nthreads})
    sampler = sampler_for(problem, setup.seed)
    predictor.load_kernels(_needs(setup))
    next(sampler.chunks())
    return predictor, sampler, Audit.of(sampler, problem.table)


def _population_maker(problem: Problem, setup: PointSetup) -> PopulationMaker:
    return maker_of(problem, setup.settings, stream_of(setup.strong_id))


def _prepared_once(prepare: Callable[[Problem, PointSetup], _Tools], source: bytes, setup: PointSetup) -> _Tools:
    key = prepare, setup.strong_id, setup.seed, setup.settings["seed"]
    with _lock:
        if key not in _prepared:
            _prepared[key] = prepare(setup.noise.applied_to(_unpickled(source)), setup)
            if len(_prepared) > _MOST_PREPARED:
                _prepared.popitem(last=False)
        _prepared.move_to_end(key)
        return _prepared[key]
