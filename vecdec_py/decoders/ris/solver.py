"""Assemble the information-set decoder."""

import numpy as np

from vecdec_py.decoders.classes import infer_classes
from vecdec_py.decoders.protocol import PerThread, Solutions, WeightChanges
from vecdec_py.decoders.ris.batch import new_batch, solutions_of
from vecdec_py.decoders.ris.beliefs import new_beliefs
from vecdec_py.decoders.ris.guided import Guided, run_guided
from vecdec_py.decoders.ris.information_set import new_information_set
from vecdec_py.decoders.ris.merge import ORIGIN_NAMES, new_merger
from vecdec_py.decoders.ris.pieces import piece_graph
from vecdec_py.decoders.ris.search import Mechanisms, new_search
from vecdec_py.decoders.ris.selection import new_selection
from vecdec_py.kernels.arrays import Words
from vecdec_py.kernels.elimination import NONE, new_basis, new_columns
from vecdec_py.kernels.lanes import LANES
from vecdec_py.kernels.solution_list import class_labels, new_lists, random_keys
from vecdec_py.model import ErrorModel
from vecdec_py.options.option import Settings

TUNE = {
    "shuffle": 1,
    "lone": 0,
    "marginal": 0,
    "iterations": 6,
    "skip": 0,
    "alpha": 0.85,
    "memory": 0,
    "keep_noise": 0,
    "shift": 2,
}


class InformationSetSolver:
    origin_names = ORIGIN_NAMES

    def __init__(self, model: ErrorModel, settings: Settings) -> None:
        self._model, self._settings = model, settings
        self._graph = piece_graph(model, infer_classes(model), settings["seed"], TUNE)
        self._columns = new_columns(model.detectors, model.num_detectors)
        self._engines = PerThread(self._new_engine)

    def _new_engine(self) -> Guided:
        model, settings = self._model, self._settings
        mechanisms = Mechanisms(
            weights=model.weights.copy(),
            keys=random_keys(model.num_mechanisms),
            labels=class_labels(model.observables, model.num_observables),
        )
        depth = 1 if settings["lerr"] is None else settings["lerr"]
        search = new_search(new_basis(self._columns, model.num_detectors), mechanisms, depth, 3, 11, 2048)
        lists = new_lists(LANES, window=3, reach=11, capacity=1024, most_classes=8, most_members=model.num_mechanisms)
        return Guided(
            selection=new_selection(model.num_mechanisms, TUNE),
            chosen=new_information_set(search, new_beliefs(self._graph, TUNE), model.mechanisms),
            merger=new_merger(mechanisms, self._columns, lists, model.num_detectors),
            seed=settings["seed"],
            by_sums=settings["ml"],
            most_steps=settings["steps"] or {"fast": 1, "balanced": 3, "best": 24}[settings["effort"]],
            shots=np.full(LANES, NONE, np.int64),
            steps=np.zeros(LANES, np.int64),
            fired_counts=np.zeros(LANES, np.int32),
            fired=np.zeros(LANES * model.num_detectors, np.int32),
            seats=np.zeros(LANES, np.int32),
        )

    def solve(self, syndromes: Words, weight_changes: WeightChanges | None = None) -> Solutions:
        engine = self._engines.value
        engine.shots.fill(NONE)
        batch = new_batch(syndromes, weight_changes, np.empty(2 * LANES * self._model.num_mechanisms, np.int32))
        while batch.retired < batch.count:
            if 2 * batch.used > len(batch.members):
                batch.members = np.resize(batch.members, 2 * len(batch.members))
            run_guided(engine, batch, 256)
        return solutions_of(batch)


def build(model: ErrorModel, settings: Settings) -> InformationSetSolver:
    return InformationSetSolver(model, settings)
