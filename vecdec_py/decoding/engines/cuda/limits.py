"""What a device has room for."""

from typing import NamedTuple


class Limits(NamedTuple):
    processors: int
    threads: int
    """The most that a processor runs at once."""
    block_threads: int
    """The most that we give a block."""
    shared_bytes: int
    """A processor's shared memory, all of which one block may take."""
    memory_bytes: int
    """Our share of the device's memory."""

    def blocks_per_processor(self, threads: int, shared_bytes: int) -> int:
        return max(1, min(self.threads // threads, self.shared_bytes // max(shared_bytes, 1)))
