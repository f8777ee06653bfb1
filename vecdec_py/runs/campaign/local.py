"""Count a campaign's points one after another, on this process's threads."""

import contextlib
import itertools
import time
from collections.abc import Generator, Iterable, Iterator, Sequence

from vecdec_py.decoders.predictor import Predictor
from vecdec_py.options.command import Request
from vecdec_py.runs.campaign.account import Account
from vecdec_py.runs.campaign.outcomes import Batch, outcomes_of
from vecdec_py.runs.counting import Quota, count_failures
from vecdec_py.runs.identity import stream_number
from vecdec_py.runs.plausibility import watched
from vecdec_py.runs.problem import Problem
from vecdec_py.runs.recorded import open_recording
from vecdec_py.runs.run import build_predictor
from vecdec_py.runs.sampling import Sampler
from vecdec_py.runs.shots import Shots


def count_here(accounts: Sequence[Account], request: Request) -> Generator[Account | None]:
    """Yields an account whenever it has changed."""
    for account in accounts:
        if account.is_done:
            continue
        point = account.point
        problem = point.noise.problem(point.source)
        with _shots(account, problem, request) as shots:
            predictor = build_predictor(problem, point.decoder.settings, loads_kernels=True)
            with contextlib.closing(decoded(predictor, shots, account.next_shot, account.most_shots)) as batches:
                for batch in batches:
                    account.add(batch)
                    if account.is_done:
                        break
                    yield account
        account.is_done = True
        yield account


def decoded(predictor: Predictor, shots: Iterable[Shots], start: int, count: int) -> Generator[Batch]:
    """The outcomes of up to `count` shots, the first of which has the number `start`."""
    threads, before = predictor.workers.threads, time.perf_counter()
    with contextlib.closing(count_failures(predictor, shots, Quota(count, 0, 1))) as pieces:
        for piece, tally in pieces:
            now = time.perf_counter()
            yield Batch(start + tally.shots - piece.shots.size, outcomes_of(piece), (now - before) * threads, threads)
            before = now


@contextlib.contextmanager
def _shots(account: Account, problem: Problem, request: Request) -> Iterator[Iterator[Shots]]:
    if request.is_sampled:
        sampler = Sampler(problem, account.seed, stream_number(problem))
        account.chunk_size = sampler.chunk_size
        chunks = sampler.chunks(account.next_shot)
        yield itertools.chain([next(chunks)], chunks)  # the first may wait for the compiler, which is not to be timed
        return
    with open_recording(request, problem) as recording:
        account.likely_shots, account.shots_label = recording.likely_count, recording.label
        batches = recording.batches()
        yield watched(batches, problem, recording.label) if account.point.swept is None else batches
