"""The files of `vecdec learn`."""

from collections.abc import Callable, Iterable
from typing import IO

import numpy as np
import stim

from vecdec_py.decoding.shots import Shots
from vecdec_py.errors import InputError, blaming, counted
from vecdec_py.experiments.learning.changes import Changes, changes_of
from vecdec_py.experiments.learning.models import decomposed_dem, learned_text
from vecdec_py.experiments.learning.passes import Learner, Progress, spool
from vecdec_py.experiments.points.matrices import with_typed_priors
from vecdec_py.experiments.points.problem import Problem, load_problem
from vecdec_py.experiments.shots.recorded import Recording
from vecdec_py.formats.dem import dem_text, table_from_dem
from vecdec_py.formats.inputs import label_of
from vecdec_py.formats.shots.layout import bytes_for
from vecdec_py.formats.stim_files import read_circuit, read_dem_and_table
from vecdec_py.kernels.arrays import Bytes
from vecdec_py.options.command import Request
from vecdec_py.options.models import ModelSettings, model_key
from vecdec_py.options.option import required


class Learning:
    """A request's model, and what its shots teach."""

    def __init__(self, request: Request) -> None:
        self._request, (self.problem, self._dem) = request, _loaded(request.settings)
        with blaming(self.problem.layout.model):
            self.learner = Learner(self.problem.table, request.decoding["threads"])
        self.num_shots = 0

    def learn(self, report: Callable[[Progress], None]) -> None:
        """The shots are read once, since they may come from a pipe."""
        with Recording(self._request, self.problem, self.problem.circuit) as recording, spool() as file:
            shots = _StoredRows(file, bytes_for(self.problem.table.num_detectors))
            shots.extend(recording.batches(), report)
            self.num_shots = len(shots)
            with blaming(f"{recording.label} with {self.problem.layout.model}"):
                self.learner.learn(shots, report)

    def text(self) -> str:
        return learned_text(self._dem, self.learner.model, self.learner.probabilities)

    def changes(self) -> Changes:
        learner = self.learner
        return changes_of(learner.model, learner.probabilities, learner.families.copies, self.problem.circuit)


def _loaded(settings: ModelSettings) -> tuple[Problem, stim.DetectorErrorModel]:
    """The problem, and a Stim model with the same rows. A table alone has lost the separators and the tags."""
    if model_key(settings) not in ("fdem", None):
        problem = load_problem(settings)
        with blaming(problem.layout.model):
            return problem, stim.DetectorErrorModel(dem_text(problem.table))
    name = required(settings["fdem"] or settings["fcircuit"])
    circuit = None if settings["fcircuit"] is None else read_circuit(settings["fcircuit"])
    if settings["fdem"] is None:
        with blaming(label_of(name)):
            table = table_from_dem(dem := decomposed_dem(circuit))
    else:
        dem, table = read_dem_and_table(name)
    if circuit is not None and circuit.num_detectors != dem.num_detectors:
        raise InputError(
            f"{label_of(required(settings['fcircuit']))} has {counted(circuit.num_detectors, 'detector')}, but "
            f"{label_of(name)} has {dem.num_detectors:,}. Give a model of that circuit, or drop fdem to derive one."
        )
    return Problem(name, with_typed_priors(table, settings), circuit), dem


class _StoredRows:
    def __init__(self, file: IO[bytes], width: int) -> None:
        self._file, self._width, self._count = file, width, 0

    def extend(self, batches: Iterable[Shots], report: Callable[[Progress], None]) -> None:
        for batch in batches:
            self._file.write(batch.detectors.tobytes())
            self._count += batch.size
            report(Progress(0, self._count, self._count))

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, shots: slice) -> Bytes:
        self._file.seek(shots.start * self._width)
        data = self._file.read((shots.stop - shots.start) * self._width)
        return np.frombuffer(data, np.uint8).reshape(-1, self._width)
