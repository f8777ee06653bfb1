"""Compile the GPU kernels to PTX for sm_90, and count their barriers. It needs the extra `gpu`, but no GPU.

    python scripts/gpu_ptx.py [FOLDER]

The PTX goes to the folder, if one is named. A barrier that a compiler has copied into two branches can hang a GPU, so
the counts should be the same under every Python.
"""

import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import stim
from numba import cuda
from numba.cuda import dispatcher

from vecdec_py.decoding.batch import Batch
from vecdec_py.decoding.engines.cuda.limits import Limits
from vecdec_py.decoding.engines.cuda.solver import CudaBpSolver
from vecdec_py.decoding.engines.cuda.target import gpu
from vecdec_py.formats.dem import table_from_dem
from vecdec_py.kernels.arrays import words_for
from vecdec_py.model.tables import ErrorModel
from vecdec_py.options.decoding import decoder_settings

SM_90 = 9, 0
H100 = Limits(processors=132, threads=2048, block_threads=256, shared_bytes=232_448, memory_bytes=2**32)
COUNTED = "bar.sync", "bar.warp.sync", "redux.sync", "vote.sync", "match.any.sync"


class HostArray(np.ndarray):
    def copy_to_device(self, values: np.ndarray) -> None:
        self[:] = values

    def copy_to_host(self) -> np.ndarray:
        return np.array(self)


def compile_instead(kernel: gpu.Kernel, blocks: int, shared_bytes: int, arguments: tuple) -> None:
    signature = (kernel.dispatcher.typeof_pyval(arguments),)
    ptx, _ = cuda.compile_ptx(kernel.dispatcher.py_func, signature, cc=SM_90)
    name = f"{type(arguments).__module__.rpartition('.')[2]}_{kernel.threads}_{shared_bytes}"
    print(f"| {name} | {' | '.join(str(ptx.count(each)) for each in COUNTED)} |", flush=True)
    for folder in sys.argv[1:]:
        Path(folder, f"{name}.ptx").write_text(ptx)


def main() -> None:
    gpu.to_device, gpu.device_array = np.asarray, lambda size, dtype: np.zeros(size, dtype).view(HostArray)
    dispatcher.get_current_device = lambda: SimpleNamespace(compute_capability=SM_90)
    gpu.Kernel.launch = compile_instead
    print(f"| Kernel, threads and shared bytes | {' | '.join(COUNTED)} |\n{'|---' * (len(COUNTED) + 1)}|")
    for distance, shared_bytes in (3, H100.shared_bytes), (11, 0):
        gpu.limits = lambda room=shared_bytes: H100._replace(shared_bytes=room)
        circuit = stim.Circuit.generated(
            "surface_code:rotated_memory_z", distance=distance, rounds=3, after_clifford_depolarization=0.001
        )
        model = ErrorModel.from_table(table_from_dem(circuit.detector_error_model()))
        solver = CudaBpSolver(model, decoder_settings({"decoder": "bposd", "device": "cuda", "osd_always": False}))
        solver._answers(Batch(np.zeros((1, words_for(model.num_detectors)), np.int64)))


if __name__ == "__main__":
    main()
