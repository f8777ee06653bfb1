"""What a cluster's worker does: sample a span of a point's shots from its seed, and decode them."""

import functools
import pickle
import threading
from collections import OrderedDict
from typing import NamedTuple

import numpy as np
import stim

from vecdec_py import __version__
from vecdec_py.decoders.predictor import Predictor
from vecdec_py.errors import InputError
from vecdec_py.options.option import Settings
from vecdec_py.runs.campaign.local import decoded
from vecdec_py.runs.campaign.outcomes import Batch
from vecdec_py.runs.campaign.points import Noise, Source
from vecdec_py.runs.identity import stream_number
from vecdec_py.runs.sampling import Sampler

VERSIONS = f"vecdec-py {__version__} with Stim {stim.__version__}"

_MOST_PREPARED = 4


class Order(NamedTuple):
    """What all the spans of a point have in common, apart from its source."""

    strong_id: str
    noise: Noise
    settings: Settings
    seed: int


_lock = threading.Lock()
_prepared: OrderedDict[tuple[str, int, int], tuple[Predictor, Sampler]] = OrderedDict()


def parcel(source: Source) -> functools.partial[bytes]:
    """A task whose result is the source. Unlike scattered data, the scheduler can make it again if its workers die."""
    return functools.partial(bytes, pickle.dumps(source))


def decode_span(versions: str, source: bytes, order: bytes, start: int, count: int) -> tuple[Batch, int]:
    """The outcomes, and the sampler's chunk size. Source and order come pickled, which spares the scheduler them."""
    if versions != VERSIONS:
        raise InputError(f"a worker has {VERSIONS}, but this is {versions}. Install the same on both.")
    predictor, sampler = _prepare(source, pickle.loads(order))
    batches = list(decoded(predictor, sampler.chunks(start), start, count))
    seconds = sum(batch.seconds / batch.cores for batch in batches)
    return Batch(start, np.concatenate([batch.outcomes for batch in batches]), seconds, 1), sampler.chunk_size


def _prepare(source: bytes, order: Order) -> tuple[Predictor, Sampler]:
    from distributed import get_worker

    key = order.strong_id, order.seed, order.settings["seed"]
    with _lock:
        if key not in _prepared:
            problem = order.noise.problem(pickle.loads(source))
            # The worker's threads share one predictor, so it needs as many of its own.
            predictor = Predictor(problem.table, {**order.settings, "threads": get_worker().state.nthreads})
            sampler = Sampler(problem, order.seed, stream_number(problem))
            predictor.load_kernels()
            sampler.chunk(0)
            _prepared[key] = predictor, sampler
            if len(_prepared) > _MOST_PREPARED:
                _prepared.popitem(last=False)
        _prepared.move_to_end(key)
        return _prepared[key]
