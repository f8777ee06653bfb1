"""Searches that are refused before they start, because they would not fit in memory or not finish."""

from vecdec_py.errors import InputError
from vecdec_py.options.rm import MOST_DENSE_QUBITS, RmSettings
from vecdec_py.tcount.exact import exact_work
from vecdec_py.tcount.osd import matrix_bits
from vecdec_py.tcount.search import auto_list_size
from vecdec_py.tcount.strategies import osd_order, recursive_work
from vecdec_py.tcount.words import Word

MOST_SPARSE_MASKS = 10**5
_MOST_EXACT_WORK = 2**32
_MOST_BELIEFS = 2**25
_MOST_MATRIX_BITS = 2**31
_MOST_WORK = 10**12
"""Nominal nanoseconds for one word."""


def check_size(word: Word, settings: RmSettings) -> None:
    strategy, n = settings["strategy"], word.n
    if strategy == "todd" and word.r != n - 4:
        raise InputError(f"strategy=todd needs r = n - 4 = {n - 4}, not r={word.r}. Drop r, or use strategy=auto.")
    if n > MOST_DENSE_QUBITS:
        _check_sparse(word, settings)
    elif strategy == "todd" or word.r < 0 or word.num_checks == 0:
        return
    elif strategy == "auto":
        _check_list(word, auto_list_size(n, settings))
    elif strategy == "ml-exact":
        if exact_work(word) > _MOST_EXACT_WORK:
            raise InputError(
                f"strategy=ml-exact would try 2^{word.dimension} codewords at n={n}, r={word.r}, which is too many "
                "to finish. Use strategy=auto, with effort=5 for its best."
            )
    else:
        _check_list(word, settings["list_size"])
        _check_recursive(word, settings)


def _check_sparse(word: Word, settings: RmSettings) -> None:
    too_wide = f"works on all 2^n positions, so n is limited to {MOST_DENSE_QUBITS}, not {word.n}"
    if settings["strategy"] not in ("auto", "todd"):
        raise InputError(f"strategy={settings['strategy']} {too_wide}. Use strategy=auto or strategy=todd.")
    if word.r != word.n - 4:
        raise InputError(f"any order but r = n - 4 {too_wide}. Drop r.")
    for name in "snap", "list_size":
        if settings[name] and (name == "snap" or settings["strategy"] == "auto"):
            raise InputError(f"{name} belongs to a search that {too_wide}. Drop {name}.")
    if len(word.masks) > MOST_SPARSE_MASKS:
        raise InputError(
            f"{len(word.masks):,} odd masks, but above n={MOST_DENSE_QUBITS} the limit is {MOST_SPARSE_MASKS:,}. "
            "Split the word, and decode each part."
        )


def _check_list(word: Word, size: int) -> None:
    if size << word.n > _MOST_BELIEFS:
        raise InputError(
            f"list_size={size} needs too much memory at n={word.n}. Use {_MOST_BELIEFS >> word.n} or less."
        )


def _check_recursive(word: Word, settings: RmSettings) -> None:
    search = f"strategy={settings['strategy']} at n={word.n}, r={word.r}"
    if osd_order(settings) and matrix_bits(word) > _MOST_MATRIX_BITS:
        raise InputError(f"{search} needs too much memory for OSD. Use strategy=auto or strategy=dumer-list.")
    if settings["time_ms"] is None and recursive_work(word, settings) * (settings["gl_trials"] or 1) > _MOST_WORK:
        caps = {2: "max_pairs or ", 3: "max_pairs and max_triples, or with "}.get(osd_order(settings), "")
        raise InputError(f"{search} is too large a search to finish. Use strategy=auto, or cap it with {caps}time_ms.")
