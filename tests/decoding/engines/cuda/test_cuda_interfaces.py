"""`device=cuda` as users meet it."""

import os
import subprocess
import sys

import bench_gpu
import numpy as np
import pytest
import sinter
from codes import memory_circuit

from vecdec_py import Decoder, InputError, SinterDecoder

CIRCUIT = memory_circuit(3, 0.05, task="repetition_code:memory")
SHOTS = CIRCUIT.compile_detector_sampler(seed=1).sample(20)


@pytest.fixture
def launches(gpu, monkeypatch):
    """The number of shots that reach the device, each time that some do."""
    from vecdec_py.decoding.engines.cuda.propagation import Propagation

    counts, run = [], Propagation.run
    monkeypatch.setattr(Propagation, "run", lambda self, shots: counts.append(shots.num_shots) or run(self, shots))
    return counts


def on_both(**options):
    return [Decoder.from_circuit(CIRCUIT, device=device, **options) for device in ("cpu", "cuda")]


@pytest.mark.filterwarnings("ignore:decoder=multipass has one class")
@pytest.mark.parametrize(
    "options",
    [{"decoder": "bp"}, {"decoder": "bposd", "window": 2, "commit": 1}, {"decoder": "multipass", "inner": "bposd"}],
    ids=str,
)
def test_other_decoders_and_windows(options, launches):
    np.testing.assert_array_equal(*(decoder.decode_errors_batch(SHOTS) for decoder in on_both(**options)))
    assert launches


def test_priors_and_posteriors(launches):
    decoders = on_both(decoder="bposd")
    priors = np.random.default_rng(0).uniform(0, 0.7, decoders[0].decode_errors_batch(SHOTS).shape)
    np.testing.assert_array_equal(*(decoder.solve_batch(SHOTS, priors=priors).weights for decoder in decoders))
    np.testing.assert_array_equal(*(decoder.posteriors(SHOTS, priors=priors).log_ratios for decoder in decoders))
    assert sum(launches) >= 2 * len(SHOTS)


def test_threads_do_not_cut_a_batch_that_the_device_could_take_whole(launches):
    shots = CIRCUIT.compile_detector_sampler(seed=1).sample(300)
    Decoder.from_circuit(CIRCUIT, decoder="bp", max_iter=1, device="cuda", threads=8).decode_batch(shots)
    assert launches == [len(np.unique(shots, axis=0))]


def test_sinter(launches):
    dem, packed = CIRCUIT.detector_error_model(), np.packbits(SHOTS, axis=1, bitorder="little")
    compiled = (
        SinterDecoder(decoder="bposd", device=name).compile_decoder_for_dem(dem=dem) for name in ("cpu", "cuda")
    )
    np.testing.assert_array_equal(
        *(c.decode_shots_bit_packed(bit_packed_detection_event_data=packed) for c in compiled)
    )
    assert launches


def test_a_campaign_has_the_same_points_and_counts_on_either_device(vecdec, folder, launches):
    CIRCUIT.to_file(folder / "c.stim")
    rows = []
    for number, keys in enumerate(["bposd,bp", "bposd,bp device=cuda", "bposd:device=cuda,bp"]):
        launches.clear()
        vecdec(f"fcircuit=c.stim ntot=40 seed=1 csv={number}.csv decoders={keys}").lines()
        assert bool(launches) == ("cuda" in keys)
        stats = sinter.read_stats_from_csv_files(folder / f"{number}.csv")
        rows.append(sorted((row.strong_id, row.decoder, row.shots, row.errors) for row in stats))
    assert len(rows[0]) == 2 and rows[0] == rows[1] == rows[2]


@pytest.mark.parametrize(
    "keys",
    [
        "decoder=ris",
        "decoder=astar",
        "decoder=multipass inner=ris",
        "decoder=bp schedule=relay",
        "decoder=bp bp_method=product_sum",
        "decoder=bposd damping=0.5",
        "decoder=multipass inner=bposd osd_method=osd_e",
    ],
)
def test_what_the_device_lacks_is_refused_by_name(keys, vecdec, folder):
    CIRCUIT.to_file(folder / "c.stim")
    message = vecdec(f"fcircuit=c.stim ntot=1 device=cuda {keys}").refusal()
    assert keys.split()[-1] in message and "device=cuda" in message
    with pytest.raises(InputError, match="device=cuda"):
        SinterDecoder(device="cuda")


def test_without_a_gpu_there_is_one_message(folder):
    CIRCUIT.to_file(folder / "c.stim")
    command = [sys.executable, "-m", "vecdec_py", "fcircuit=c.stim", "ntot=1", "decoder=bposd", "device=cuda"]
    hidden = os.environ | {"NUMBA_ENABLE_CUDASIM": "0", "CUDA_VISIBLE_DEVICES": ""}
    done = subprocess.run(command, env=hidden, capture_output=True, text=True, check=False)
    assert done.returncode == 2 and done.stderr.count("error: device=cuda") == 1, done.stderr
    assert "device=cpu" in done.stderr and "Traceback" not in done.stderr


def test_the_benchmark(folder, capsys, launches):
    CIRCUIT.to_file(folder / "c.stim")
    bench_gpu.main([str(folder), "--shots", "10"])
    assert capsys.readouterr().out.endswith("| 0 of 10 |\n") and launches
