"""Hand the populations of one point of `vecdec rare` to Dask workers, a task for each."""

import contextlib
import pickle
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING

from vecdec_py.experiments.cluster.connection import WorkerCount, explained, task_key
from vecdec_py.experiments.cluster.worker import VERSIONS, PointSetup, make_population, source_task
from vecdec_py.experiments.points.listing import Point
from vecdec_py.experiments.rare.populations import Order, Population
from vecdec_py.experiments.rare.schedule import Pool

if TYPE_CHECKING:
    from distributed import Client, Future

_TICK_SECONDS = 0.05


@contextlib.contextmanager
def pool_of_workers(client: "Client", point: Point) -> Iterator[Pool]:
    """The workers that are there build their decoders first, so that `tmax` is not spent on it."""
    workers = WorkerCount(client)
    placed: list[tuple[str | None, Future[Population]]] = []
    setup = pickle.dumps(PointSetup(point.strong_id, point.noise, point.decoder.settings, 0, ()))

    def submit(order: Order, worker: str | None = None) -> "Future[Population]":
        worker = worker or min(workers.threads(), key=load, default=None)
        placement = {} if worker is None else {"workers": [worker], "allow_other_workers": True}
        future = client.submit(make_population, VERSIONS, source, setup, order, key=task_key("task"), **placement)
        placed[:] = [*(entry for entry in placed if not entry[1].done()), (worker, future)]
        return future

    def load(worker: str) -> float:
        """Left to itself, the scheduler would crowd the tasks onto the workers that have the model."""
        return sum(name == worker and not future.done() for name, future in placed) / workers.threads().get(worker, 1)

    with explained(client, workers.address):
        source = client.submit(source_task(point.source), key=task_key("model"))
        while not workers.threads():
            time.sleep(_TICK_SECONDS)
        without_time = Order("anneal", seed=0, number=0, size=0, seconds=-1.0)
        client.gather([submit(without_time, worker) for worker in workers.threads()])
        yield Pool(submit, lambda: max(sum(workers.threads().values()), 1))
