"""A folded table is the table that Stim's own unrolling gives."""

import pickle

import numpy as np
import pytest
import stim
from codes import memory_circuit
from long_models import folded, random_loops

from vecdec_py import InputError
from vecdec_py.experiments.points.identity import table_digest
from vecdec_py.formats.dem import dem_from_circuit, table_from_dem
from vecdec_py.model.folded import FoldedTable
from vecdec_py.sampling.fault_table import FaultTable
from vecdec_py.sampling.sampler import FaultSampler


def rows_of(table):
    arrays = *table.detectors, *table.observables, table.probabilities
    return [table.num_detectors, table.num_observables, table.num_rows, *(array.tolist() for array in arrays)]


@pytest.mark.parametrize("seed", range(12))
def test_it_unrolls_to_stims_rows_and_keeps_their_digest(seed, monkeypatch):
    monkeypatch.setattr("vecdec_py.model.folded._PART_ROWS", 300)
    dem = random_loops(seed)
    table, flat = pickle.loads(pickle.dumps(folded(dem))), table_from_dem(dem.flattened())
    assert 2 * table.short.num_rows < table.num_rows
    assert table_digest(table) == table_digest(flat) and "unrolled" not in vars(table)
    assert rows_of(table) == rows_of(flat) and table.notes() == flat.notes()
    assert rows_of(table.scaled(0.5)) == rows_of(flat.scaled(0.5))


def test_what_is_stored_does_not_grow_with_the_rounds():
    long, longer = (table_from_dem(dem_from_circuit(memory_circuit(3, 0.001, rounds))) for rounds in (10**4, 10**8))
    assert longer.num_detectors == 8 * 10**8 and longer.short.num_rows == long.short.num_rows < 10_000
    with pytest.raises(InputError, match="needs the model unrolled"):
        longer.probabilities  # noqa: B018


@pytest.mark.parametrize(
    "text",
    [
        "repeat 100000000 {\nerror(0.1) D0 D1\nerror(0.1) L0\nshift_detectors 1\n}",
        "error(0.1) D0 D100000000\nrepeat 100000000 {\nerror(0.1) D0 D1\nshift_detectors 1\n}",
        "repeat 1000000000000 {\nerror(0.1) D0 D1\nshift_detectors 1\n}",
    ],
)
def test_a_long_loop_that_cannot_be_folded_is_refused(text):
    with pytest.raises(InputError, match="limit"):
        table_from_dem(stim.DetectorErrorModel(text))


def test_a_long_circuit_without_a_period_is_refused():
    # Each detector is flipped by every earlier fault.
    with pytest.raises(InputError, match="Reset the measured qubits"):
        dem_from_circuit(stim.Circuit("REPEAT 100000000 {\nX_ERROR(0.1) 0\nM 0\nDETECTOR rec[-1]\n}"))


@pytest.mark.parametrize("seed", range(4))
def test_samples_fire_as_stims_do(seed):
    dem = random_loops(seed)
    table = folded(dem)
    assert isinstance(table, FoldedTable)
    sampler = FaultSampler(FaultTable(table), seed=1, stream=2)
    chunks = [sampler.shots(64 * number, 64) for number in range(16)]
    ours = np.unpackbits(np.vstack([np.hstack(chunk[:2]) for chunk in chunks]), axis=1, bitorder="little")
    stims = np.unpackbits(
        np.hstack(dem.compile_sampler(seed=1).sample(20_000, bit_packed=True)[:2]), axis=1, bitorder="little"
    )
    for pick in (lambda bits: bits, lambda bits: bits[:, 1:] & bits[:, :-1]):
        rates, expected = pick(ours).mean(axis=0), pick(stims).mean(axis=0)
        assert (abs(rates - expected) < 5 * np.sqrt(expected / len(ours)) + 3 / len(ours)).all()
        assert rates.sum() == pytest.approx(expected.sum(), rel=0.02)
    assert np.array_equal(next(sampler.chunks(70)).detectors[:58], chunks[1].detectors[6:])
    errors = sampler.errors(np.arange(64))
    flipped = [
        np.bincount(table.detectors.take(errors.row(shot)).indices, minlength=table.num_detectors) for shot in range(64)
    ]
    assert np.array_equal(np.array(flipped) % 2, ours[:64, : table.num_detectors])


def rotating(period, turns):
    """The observable moves on by a qubit in each turn."""
    swaps = " ".join(f"{qubit} {qubit + 1}" for qubit in range(period - 1))
    loop = f"REPEAT {turns} {{\nSWAP {swaps}\nX_ERROR(0.001) 999\nMR 999\nDETECTOR rec[-1]\n}}"
    return stim.Circuit(f"RX 0\n{loop}\nZ_ERROR(0.1) 0\nMX 0\nOBSERVABLE_INCLUDE(0) rec[-1]")


@pytest.mark.parametrize("period", [2, 5, 7, 31, 211])
def test_a_loop_of_any_period_is_folded(period):
    circuit = rotating(period, period * (10**7 // period))
    table = table_from_dem(dem_from_circuit(circuit))
    assert isinstance(table, FoldedTable)
    assert (table.num_detectors, table.num_rows) == (circuit.num_detectors, circuit.num_detectors + 1)
    with pytest.raises(InputError, match=r"non-deterministic.*L0"):
        dem_from_circuit(rotating(period, period * (10**7 // period) + 1))


def test_a_period_inside_each_round_is_folded():
    inner = "REPEAT 1000 {\nSWAP 0 1 1 2 2 3 3 4\n}"
    circuit = stim.Circuit(f"REPEAT 99999 {{\nR 1 2 3 4\nRX 0\n{inner}\nMX(0.1) 0\n" + "DETECTOR rec[-1]\n" * 20 + "}")
    assert dem_from_circuit(circuit).num_errors == 99999


def test_a_period_as_long_as_the_loop_is_refused_by_its_size():
    # A shift register with feedback.
    circuit = (stim.Circuit("CX 0 3") + rotating(31, 2)[1].body_copy()) * 10**8
    with pytest.raises(InputError, match="limit"):
        dem_from_circuit(circuit + stim.Circuit("M 0\nOBSERVABLE_INCLUDE(0) rec[-1]"))
