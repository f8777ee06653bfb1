"""Local search: look through the moves of one free column, and then of several, for one that lowers the weight."""

from vecdec_py.decoding.engines.information_sets.search.moves import (
    Search,
    appraise,
    free_expansion,
    make_move,
    price_changed_slots,
    rival_limit,
)
from vecdec_py.kernels.bits import popcount, trailing_zeros, without_lowest
from vecdec_py.kernels.compiler.jit import inlined, subroutine
from vecdec_py.kernels.elimination import NONE, words_in_use
from vecdec_py.kernels.simd.lanes import bit_mask, load, saturating_add, splat, where
from vecdec_py.kernels.simd.reductions import byte_sum

_HEAVIEST_PRICE = 42
"""The price of the solution's heaviest mechanism. Three such can share a lane."""
_COLUMNS_AT_ONCE = 16
"""They are priced without a branch. A move makes the prices of the rest stale."""


@subroutine
def improve(search: Search) -> None:
    """Make moves until none lowers the weight, and add the cheap ones that remain to `search.moves`."""
    earlier_moves, size, heaviest = search.moves.count, 1, search.band
    if search.depth == 0 or search.free_count == 0:
        return
    for word in range(words_in_use(search.basis)):
        search.changed[word], left = ~search.basis.vacant[word], search.solution[word]
        while left:
            heaviest = max(heaviest, search.mechanisms.weights[search.basis.pivots[64 * word + trailing_zeros(left)]])
            left = without_lowest(left)
    search.prices_per_nat = _HEAVIEST_PRICE / max(heaviest, 1.0)
    price_changed_slots(search)
    while size <= search.depth:
        if size == 1:
            _try_single_columns(search, earlier_moves)
        size = 1 if size > 1 and _try_combinations(search, size) else size + 1


@subroutine
def _try_single_columns(search: Search, earlier_moves: int) -> None:
    """Go round the free columns until a whole turn has brought no move."""
    at, left, count = 0, search.free_count, search.free_count
    search.moves.count = earlier_moves
    while left > 0:
        start, at = at, min(at + min(left, _COLUMNS_AT_ONCE), count)
        promising, left = _promising(search, start, at), left - (at - start)
        while promising:
            place = search.combined[0] = start + trailing_zeros(promising)
            promising = without_lowest(promising)
            if appraise(search, free_expansion(search, place), 1):
                make_move(search, free_expansion(search, place), 1)
                search.moves.count, left, at = earlier_moves, count, place
                break
        at *= at < count


@inlined
def _promising(search: Search, start: int, stop: int) -> int:
    """A bit for each of these columns whose move could be made or kept at rounded-down prices."""
    words = words_in_use(search.basis)
    if words == 1:
        return _promising_in(search, start, stop, 1)
    if words == 2:
        return _promising_in(search, start, stop, 2)
    return _promising_in(search, start, stop, 3) if words == 3 else _promising_in(search, start, stop, words)


@inlined
def _promising_in(search: Search, start: int, stop: int, words: int) -> int:
    mechanisms, nats_per_price, limit = search.mechanisms, 1 / search.prices_per_nat, rival_limit(search)
    band, found = search.band, 0
    for at in range(start, stop):
        column = search.free[at]
        prices, odd, either = splat(search.prices, 0), 0, mechanisms.labels[column]
        for word in range(words):
            slots = search.free_expansions[at * words + word]
            odd, either = odd ^ slots & search.labelled[word], either | slots & search.labelled[word]
            prices = saturating_add(prices, where(bit_mask(prices, slots), load(search.prices, 64 * word), 0))
        may_change_class = popcount(odd) & 1 ^ mechanisms.labels[column] if search.has_two_classes else either
        cost = mechanisms.weights[column] + byte_sum(prices) * nats_per_price
        found |= (cost < (limit if may_change_class else band)) << at - start
    return found


@subroutine
def _try_combinations(search: Search, size: int) -> bool:
    """Make the first improving move of `size` columns. One whose last column meets no other is two smaller moves."""
    combined, words = search.combined, words_in_use(search.basis)
    breadth = min(search.free_count, search.breadths[size])
    for word in range(words):
        search.sums[word] = search.unions[word] = 0
    level, combined[0] = 0, NONE
    while level >= 0:
        combined[level] += 1
        if combined[level] + size - level > breadth:
            level -= 1
            continue
        overlap = 0
        for word in range(words):
            added, below = search.free_expansions[combined[level] * words + word], level * words + word
            overlap |= search.unions[below] & added
            search.sums[below + words], search.unions[below + words] = (
                search.sums[below] ^ added,
                search.unions[below] | added,
            )
        if level + 1 < size:
            level += 1
            combined[level] = combined[level - 1]
        elif overlap != 0 and appraise(search, search.sums[size * words :], size):
            make_move(search, search.sums[size * words :], size)
            return True
    return False
