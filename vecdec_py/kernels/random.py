"""Counter-based random numbers: a draw depends on its key and number alone, never on earlier draws."""

from vecdec_py.kernels.arrays import Int32s
from vecdec_py.kernels.bits import shift_right, wrapping_add, wrapping_multiply
from vecdec_py.kernels.compiler.jit import inlined, subroutine

# SplitMix64's increment and multipliers, as signed words.
_INCREMENT = 0x9E3779B97F4A7C15 - 2**64
_FIRST = 0xBF58476D1CE4E5B9 - 2**64
_SECOND = 0x94D049BB133111EB - 2**64

_SCRAMBLER = 0x2545F4914F6CDD1D


@inlined
def random_word(key: int, number: int) -> int:
    """64 random bits. The result also serves as the key of a new stream."""
    word = wrapping_add(key, wrapping_multiply(wrapping_add(number, 1), _INCREMENT))
    word = wrapping_multiply(word ^ shift_right(word, 30), _FIRST)
    word = wrapping_multiply(word ^ shift_right(word, 27), _SECOND)
    return word ^ shift_right(word, 31)


@inlined
def hash_slot(key: int, spare_bits: int) -> int:
    """Where to start looking for a key in a table of 2 ** (64 - `spare_bits`) slots."""
    return shift_right(wrapping_multiply(key, _SCRAMBLER), spare_bits)


@inlined
def random_below(key: int, number: int, bound: int) -> int:
    """An integer from 0 to `bound` - 1, for a bound below 2**31."""
    return shift_right(random_word(key, number), 32) * bound >> 32


@inlined
def random_fraction(key: int, number: int) -> float:
    """A number strictly between 0 and 1."""
    return (shift_right(random_word(key, number), 12) + 0.5) / 2.0**52


@subroutine
def shuffle(key: int, items: Int32s) -> None:
    for last in range(len(items) - 1, 0, -1):
        other = random_below(key, last, last + 1)
        items[last], items[other] = items[other], items[last]
