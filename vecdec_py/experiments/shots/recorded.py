"""Recorded shots: detection events, measurements or errors, and the files that go with them shot by shot."""

import contextlib
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
import stim
from numpy.typing import NDArray

from vecdec_py.decoding.shots import Shots
from vecdec_py.distance.algebra import product
from vecdec_py.errors import InputError, blaming, counted
from vecdec_py.experiments.points.problem import Problem
from vecdec_py.experiments.shots.pairing import in_step
from vecdec_py.formats.arrays import check_probabilities
from vecdec_py.formats.inputs import Input, label_of
from vecdec_py.formats.measurements import Converter, hardened, with_readout_rows
from vecdec_py.formats.npy import read_npy
from vecdec_py.formats.priors import read_prior_lines
from vecdec_py.formats.shots.layout import Layout, pack, pack_sparse, unpack, without_padding
from vecdec_py.formats.shots.reader import exact_count, likely_count, read_shots
from vecdec_py.kernels.arrays import Bytes, Sparse, starts_of
from vecdec_py.model.priors import Priors
from vecdec_py.model.tables import ErrorTable
from vecdec_py.options.command import NPY, Request
from vecdec_py.options.models import model_key
from vecdec_py.options.option import required


class Recording(contextlib.AbstractContextManager["Recording"]):
    """The open files of a request's shots. The circuit is the one that was run, whatever the model's noise."""

    def __init__(self, request: Request, problem: Problem, circuit: stim.Circuit | None) -> None:
        self._formats, self._table = request.formats, problem.table
        self._layouts = _layouts(request, problem, circuit)
        self.layout = self._layouts["fdet"]
        if request.settings["fmeas"] is not None:
            with blaming(self._layouts["fmeas"].model):
                self._converter = Converter(circuit, "fsweep")
        with contextlib.ExitStack() as files:
            self._inputs = {key: files.enter_context(Input(name)) for key, name in request.shot_files.items()}
            self._check_sizes()
            self._files = files.pop_all()
        key, source = next(iter(self._inputs.items()))
        self.label = source.label
        self.likely_count = likely_count(source, self._formats[key], self._layouts[key].width)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._files.close()

    def batches(self) -> Iterator[Shots]:
        """An empty batch means that a pipe is idle."""
        for rows in in_step({key: self._rows(key) for key in self._inputs}, self._ended_early):
            yield Shots(np.zeros((0, 0), np.uint8), None) if rows is None else self._shots(rows)

    def _rows(self, key: str) -> Iterator[Any]:
        source, layout = self._inputs[key], self._layouts[key]
        if self._formats[key] != NPY:
            if key == "fpriors":
                return read_prior_lines(source, layout.width, layout.model)
            return read_shots(source, self._formats[key], layout)
        arrays = _checked_arrays(source, layout, are_bits=key == "fsweep")
        if key == "fsweep":
            return (pack(array == 1) for array in arrays)
        return map(Priors.dense, arrays) if key == "fpriors" else arrays

    def _shots(self, rows: dict[str, Any]) -> Shots:
        table, priors = self._table, rows.get("fpriors")
        if "ferr" in rows:
            detectors = flips_of(rows["ferr"], table.detectors, table.num_detectors)
            return Shots(detectors, flips_of(rows["ferr"], table.observables, table.num_observables), priors=priors)
        if "fmeas" in rows:
            outcomes, priors = (
                hardened(rows["fmeas"], priors) if self._formats["fmeas"] == NPY else (rows["fmeas"], priors)
            )
            return Shots(*self._converter.convert(outcomes, rows.get("fsweep")), priors=priors)
        detectors, observables = rows["fdet"], None
        if self.layout.has_observables:
            whole_bytes, bits = divmod(table.num_detectors, 8)
            observables = pack(unpack(detectors[:, whole_bytes:], bits + table.num_observables)[:, bits:])
            detectors = without_padding(detectors, table.num_detectors)
        return Shots(detectors, rows.get("fobs", observables), priors=priors)

    def _check_sizes(self) -> None:
        """Binary files show a mistake in their sizes, which spares decoding them first."""
        first, *others = self._inputs

        def count(key: str, width: int | None = None) -> int | None:
            width = self._layouts[key].width if width is None else width
            return exact_count(self._inputs[key], self._formats[key], width)

        detectors, observables = self.layout.num_detectors, self.layout.num_observables
        for other in others:
            left, right, cure = count(first), count(other), ""
            if left == right:
                continue
            if other == "fobs":
                if count("fdet", observables) == count("fobs", detectors) is not None:
                    raise InputError(
                        f"the sizes of {self._inputs[first].label} and {self._inputs[other].label} fit "
                        f"{self.layout.model} only the other way round.\nAre fdet and fobs swapped?"
                    )
                if count("fdet", detectors + observables) == right:
                    cure = "The first would fit with the observables appended: add appended=1 in place of fobs."
            if left is not None and right is not None:
                raise self._unequal({first: counted(left, "shot"), other: counted(right, "shot")}, cure)

    def _ended_early(self, short: str, long: str, count: int) -> InputError:
        cure = ""
        if short == "fpriors" and self._formats[short] != NPY:
            cure = f"Shot {count + 1} (counting from 1) has no priors. One that changes nothing needs an empty line."
        return self._unequal({short: counted(count, "shot"), long: "more"}, cure)

    def _unequal(self, lengths: dict[str, str], cure: str) -> InputError:
        facts = " and ".join(f"{file.label} has {lengths[key]}" for key, file in self._inputs.items() if key in lengths)
        if not cure:
            cure = f"Check that neither is cut short, and that both come from one run of {self.layout.model}."
            if "fdet" in lengths and self._formats["fdet"] in ("b8", "ptb64"):
                cure += self.layout.measurements_hint
        return InputError(f"the lengths differ: {facts}.\n{cure}")


def table_to_decode(request: Request, table: ErrorTable, circuit: stim.Circuit | None) -> ErrorTable:
    """Soft measurements add a row each."""
    return with_readout_rows(table, circuit) if request.formats.get("fmeas") == NPY else table


def flips_of(errors: Bytes, by_mechanism: Sparse, width: int) -> Bytes:
    """The detectors or observables that each error flips. Both are rows in b8 packing."""
    shots, mechanisms = np.nonzero(unpack(errors, by_mechanism.num_rows))
    ones = Sparse(starts_of(np.bincount(shots, minlength=len(errors))), mechanisms.astype(np.int32))
    return pack_sparse(product(ones, by_mechanism), width)


def _layouts(request: Request, problem: Problem, circuit: stim.Circuit | None) -> dict[str, Layout]:
    """What a row of each file holds, by key."""
    measurements = None if circuit is None else circuit.num_measurements
    events = problem.layout._replace(has_observables=request.settings["appended"], num_measurements=measurements)
    mechanisms = Layout(events.model, problem.table.num_rows, 0, noun="mechanism")
    layouts = {
        "fdet": events,
        "fobs": events._replace(has_detectors=False, has_observables=True),
        "ferr": mechanisms,
        "fpriors": mechanisms,
    }
    if request.settings["fmeas"] is not None:
        assert circuit is not None
        name = label_of(required(request.settings["fcircuit"])) if model_key(request.settings) else events.model
        layouts["fmeas"] = Layout(name, circuit.num_measurements, 0, noun="measurement")
        layouts["fsweep"] = Layout(name, circuit.num_sweep_bits, 0, noun="sweep bit")
        if request.settings["fsweep"] is not None and circuit.num_sweep_bits == 0:
            raise InputError(f"{name} has no sweep bits, so fsweep has no effect. Check the circuit, or drop fsweep.")
    return layouts


def _checked_arrays(source: Input, layout: Layout, are_bits: bool) -> Iterator[NDArray[Any]]:
    done = 0
    for array in read_npy(source, layout.width, layout.expectation):
        if are_bits and len(wrong := np.argwhere((array != 0) & (array != 1))):
            shot, column = wrong[0]
            raise InputError(
                f"{source.label}, shot {done + shot} (counting from 0): {layout.noun} {column} is "
                f"{array[shot, column]}, but must be 0 or 1."
            )
        check_probabilities(array, source.label, layout.noun, done)
        yield array
        done += len(array)
