"""The per-shot files that a run writes."""

import numpy as np

from vecdec_py.decoding.batch import Needs
from vecdec_py.decoding.predictor import Predictor, dense_errors
from vecdec_py.experiments.audit import Audit
from vecdec_py.experiments.decoding import Decoded
from vecdec_py.experiments.shots.recorded import flips_of
from vecdec_py.formats.outputs import Outputs
from vecdec_py.formats.shots.layout import batch_size, pack, unpack
from vecdec_py.formats.shots.writer import ShotWriter
from vecdec_py.kernels.arrays import Bytes
from vecdec_py.model.tables import ErrorTable
from vecdec_py.options.command import Request

NEEDS_OF_FILES = {
    "perr": Needs.ERRORS,
    "pdet": Needs.ERRORS,
    "pweight": Needs.WEIGHTS,
    "pgap": Needs.WEIGHTS | Needs.GAPS,
}


class AnswerFiles:
    """The files among `pobs`, `perr`, `pdet`, `pweight`, `pgap`, `gdet`, `gobs` and `gerr` that were asked for.

    A discarded shot keeps its place. Its answers are zeros, and its weight and gap are `nan`.
    """

    def __init__(self, request: Request, table: ErrorTable, outputs: Outputs) -> None:
        self._table = table.unrolled if "pdet" in request.outputs else table
        self._appends = request.settings["appended"] and request.settings["fdet"] is None
        sections = {
            "pobs": {"L": table.num_observables},
            "perr": {"M": table.num_rows},
            "pdet": {"D": table.num_detectors},
            "gdet": {"D": table.num_detectors, "L": table.num_observables * self._appends},
            "gerr": {"M": table.num_rows},
            "gobs": {"L": table.num_observables},
        }
        opened = {key: outputs.open(name) for key, name in request.outputs.items()}
        self._numbers = {key: opened.pop(key) for key in ("pweight", "pgap") if key in opened}
        self._writers = {key: ShotWriter(output, request.formats[key], sections[key]) for key, output in opened.items()}

    def check_count(self, count: int) -> None:
        for writer in self._writers.values():
            writer.check_count(count)

    def write(self, predictor: Predictor, decoded: Decoded, first_shot: int, audit: Audit | None) -> None:
        for key, writer in self._writers.items():
            size = batch_size(self._table.num_rows if key == "pdet" else writer.width)
            for start in range(0, decoded.shots.size, size):
                if key == "gerr" and audit is not None:
                    errors = audit.errors(first_shot + np.arange(start, min(start + size, decoded.shots.size)))
                    writer.write(pack(dense_errors(errors, errors.starts[:0], self._table.num_rows)))
                else:
                    writer.write(self._rows(key, predictor, decoded.part(start, start + size)))
        for key, output in self._numbers.items():
            columns = [decoded.answers.weights] + [decoded.answers.gaps] * (key == "pgap")
            numbers = decoded.shots.spread(np.column_stack(columns), np.nan)
            line = b" ".join([b"%.10g"] * len(columns)) + b"\n"
            output.write(line * len(numbers) % tuple(numbers.ravel().tolist()))

    def finish(self) -> None:
        for writer in self._writers.values():
            writer.finish()

    def _rows(self, key: str, predictor: Predictor, decoded: Decoded) -> Bytes:
        shots, table = decoded.shots, self._table
        detectors, observables = shots.detectors, shots.observables
        if key == "pobs":
            return shots.spread(decoded.predictions)
        if key == "perr":
            return shots.spread(pack(predictor.errors(decoded.answers)))
        if key == "pdet":
            return shots.spread(flips_of(pack(predictor.errors(decoded.answers)), table.detectors, table.num_detectors))
        if key == "gdet" and not self._appends:
            return detectors
        assert observables is not None
        if key == "gobs":
            return observables
        return pack(np.hstack([unpack(detectors, table.num_detectors), unpack(observables, table.num_observables)]))
