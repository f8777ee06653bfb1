"""Take a shot through two matchings, and leave what is still in doubt to the search."""

from vecdec_py.decoding.stages.matching.balls import BOUNDARY, ball, forget_balls
from vecdec_py.decoding.stages.matching.blossom import SPARE_PLACES, Matching, add_fired, clear_matching, match
from vecdec_py.decoding.stages.matching.class_margin import Walks, find_margin
from vecdec_py.decoding.stages.matching.correlations import Rules
from vecdec_py.decoding.stages.matching.graph import NODE
from vecdec_py.decoding.stages.matching.lowering import Lowering, lower
from vecdec_py.decoding.stages.matching.paths import add_shortcut, clear_shortcuts, path_between
from vecdec_py.kernels.arrays import Bytes, Floats, Int32s, Int64s, Words
from vecdec_py.kernels.bits import flip_bit, popcount, trailing_zeros, without_lowest
from vecdec_py.kernels.compiler.jit import inlined, kernel, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.elimination import NONE

_LEAST_LEAD, _LEAD_GROWTH = 0.9, 3.2
"""In nats, what the search's agreement with a matching is worth at a tie, and how much more at the full margin."""


class Tables(Record):
    rules: Rules
    plain_margin: int
    correlated_margin: int
    zone_radius: int
    """How far a doubtful place reaches beyond its regions: as far as a hop may."""
    # A bit for each detector.
    is_observed: Words
    is_counted: Words
    """Whether it is not observed, but has a potential or a key. It is empty if none is."""
    # By detector.
    potentials: Words
    keys: Words
    """A random word for each connected part without a boundary, where an even number must fire."""
    mechanisms: Int32s
    """By edge."""


class Settling(Record):
    tables: Tables
    plain: Walks
    hidden: Matching
    """Of the detectors that are not observed."""
    correlated: Walks
    lowering: Lowering
    """It serves if the plain matching's balls are each shot's own. Such a shot is settled whole, or not at all."""
    zone: Bytes
    """By node: whether it lies near a doubt."""
    zone_nodes: Int32s
    zone_size: int = 0
    may_grow: bool
    flips: int = 0
    favourite: int = 0
    """The flips of the last matching, before any of it was handed over."""
    lead: float = 0.0
    lists_errors: bool = False
    toggles: Bytes
    """By edge: 0 until it is met, and then 3 if it is in the error, or else 2."""
    toggled: Int32s
    num_toggled: int = 0


class Outcomes(Record):
    words: int
    syndromes: Words
    lists_errors: bool
    num_done: int = 0
    flips: Words
    error_starts: Int64s
    errors: Int32s
    num_listed: int = 0
    unsettled: Int64s
    rests: Words
    favourites: Words
    leads: Floats
    num_unsettled: int = 0


@kernel
def settle(settling: Settling, outcomes: Outcomes) -> tuple[int, bool, bool]:
    """Go on while there is room, or start a finished batch again.

    Returns the last shot's flips, whether it is settled, and whether it should be tried again with more room.
    """
    words, mechanisms, is_settled = outcomes.words, settling.tables.mechanisms, True
    if outcomes.num_done == len(outcomes.flips):
        outcomes.num_done = outcomes.num_unsettled = outcomes.num_listed = 0
    settling.lists_errors = outcomes.lists_errors
    for shot in range(outcomes.num_done, len(outcomes.flips)):
        if outcomes.lists_errors and outcomes.num_listed + len(mechanisms) > len(outcomes.errors):
            break
        syndrome, rest = outcomes.syndromes[shot * words :], outcomes.rests[outcomes.num_unsettled * words :]
        is_settled = _settle_shot(settling, shot, syndrome[:words], rest[:words])
        if settling.may_grow and _lacks_room(settling):
            return 0, False, True
        outcomes.unsettled[outcomes.num_unsettled], outcomes.flips[shot] = shot, settling.flips
        outcomes.favourites[outcomes.num_unsettled] = settling.favourite ^ settling.flips
        outcomes.leads[outcomes.num_unsettled] = settling.lead
        outcomes.num_unsettled, outcomes.num_done = outcomes.num_unsettled + (not is_settled), shot + 1
        for edge in settling.toggled[: settling.num_toggled]:
            outcomes.errors[outcomes.num_listed] = mechanisms[edge]
            outcomes.num_listed, settling.toggles[edge] = outcomes.num_listed + (settling.toggles[edge] & 1), 0
        outcomes.error_starts[shot + 1], settling.num_toggled = outcomes.num_listed, 0
    return settling.flips, is_settled, False


@inlined
def _lacks_room(settling: Settling) -> bool:
    plain, correlated = settling.plain.matching, settling.correlated.matching
    return plain.is_full | plain.balls.was_full | settling.hidden.is_full | correlated.is_full != 0


@inlined
def _settle_shot(settling: Settling, shot: int, syndrome: Words, rest: Words) -> bool:
    tables, plain, hidden = settling.tables, settling.plain, settling.hidden
    balls, settling.lead = plain.matching.balls, 0.0
    is_ready = not balls.is_per_shot or lower(settling.lowering, shot, balls, tables.is_observed, settling.lists_errors)
    if not (is_ready and _read(settling, syndrome) and match(plain.matching)):
        return _give_up(settling, syndrome, rest)
    _add_labels(settling, plain.matching)
    is_sure = _is_sure(settling, plain, tables.plain_margin)
    if balls.is_per_shot and not is_sure:
        return _give_up(settling, syndrome, rest)
    if is_sure and not settling.lists_errors:
        return True
    _list_fired(hidden, syndrome, tables.is_observed, -1)
    if not match(hidden):
        return _give_up(settling, syndrome, rest)
    for matching in plain.matching, hidden:
        _add_edges(settling, matching)
    return is_sure or _settle_doubts(settling, syndrome, rest)


@inlined
def _is_sure(settling: Settling, walks: Walks, limit: int) -> bool:
    margin = find_margin(walks, limit) if limit else 0
    if margin < limit:
        settling.favourite, settling.lead = settling.flips, _LEAST_LEAD + _LEAD_GROWTH * margin / limit
    return margin == limit


@subroutine
def _settle_doubts(settling: Settling, syndrome: Words, rest: Words) -> bool:
    tables, last, hidden = settling.tables, settling.plain, settling.hidden
    _mark_zone(settling, last)
    if len(tables.rules.edges):
        if not _match_correlated(settling):
            return _give_up(settling, syndrome, rest)
        last = settling.correlated
        if _is_sure(settling, last, tables.correlated_margin):
            return True
        _mark_zone(settling, last)
    for word in range(len(rest)):
        rest[word] = 0
    count = _hand_over(settling, last.matching, rest) + _hand_over(settling, hidden, rest)
    # The search would gain little from the others, and does best with all that fired.
    return 2 * count > settling.plain.matching.count + hidden.count and _give_up(settling, syndrome, rest)


@inlined
def _read(settling: Settling, syndrome: Words) -> bool:
    """List the observed detectors, and start the flips with the potentials. False if the shot is impossible."""
    tables, matching, flips, key = settling.tables, settling.plain.matching, 0, 0
    _list_fired(matching, syndrome, tables.is_observed, 0)
    for detector in matching.fired[: matching.count]:
        flips, key = flips ^ tables.potentials[detector], key ^ tables.keys[detector]
    for word in range(len(tables.is_counted)):
        bits = syndrome[word] & tables.is_counted[word]
        while bits:
            detector, bits = 64 * word + trailing_zeros(bits), without_lowest(bits)
            flips, key = flips ^ tables.potentials[detector], key ^ tables.keys[detector]
    settling.flips = flips
    return key == 0


@inlined
def _list_fired(matching: Matching, syndrome: Words, mask: Words, inversion: int) -> None:
    """Writing a few entries too many spares most words a mispredicted branch."""
    clear_matching(matching)
    count = 0
    for word in range(len(syndrome)):
        bits = syndrome[word] & (mask[word] ^ inversion)
        end = count + popcount(bits)
        while True:
            for at in range(count, count + SPARE_PLACES):
                matching.fired[at], bits = 64 * word + trailing_zeros(bits), without_lowest(bits)
            count += SPARE_PLACES
            if count >= end:
                break
        count = end
    for node in matching.fired[:count]:
        add_fired(matching, node)


@inlined
def _add_labels(settling: Settling, matching: Matching) -> None:
    flips = 0
    for place in range(matching.count):
        link = matching.mates[place]
        flips ^= matching.labels[link] * (matching.ends[link] < place)
    settling.flips ^= flips


@subroutine
def _add_edges(settling: Settling, matching: Matching) -> None:
    for place in range(matching.count * settling.lists_errors):
        if matching.ends[matching.mates[place]] < place:
            _toggle_path(settling, matching, place)


@subroutine
def _toggle_path(settling: Settling, matching: Matching, place: int) -> None:
    for edge in _path_of(matching, place):
        settling.toggled[settling.num_toggled] = edge
        settling.num_toggled += settling.toggles[edge] == 0
        settling.toggles[edge] = (settling.toggles[edge] | 2) ^ 1


@inlined
def _take_back(settling: Settling, matching: Matching, place: int) -> None:
    settling.flips ^= matching.labels[matching.mates[place]]
    if settling.lists_errors:
        _toggle_path(settling, matching, place)


@subroutine
def _give_up(settling: Settling, syndrome: Words, rest: Words) -> bool:
    for word in range(len(rest)):
        rest[word] = syndrome[word]
    for edge in settling.toggled[: settling.num_toggled]:
        settling.toggles[edge] = 0
    settling.flips = settling.num_toggled = 0
    return False


@subroutine
def _mark_zone(settling: Settling, walks: Walks) -> None:
    """The nodes near the walks that were found, in every basis."""
    zone, matching, tables = settling.zone, walks.matching, settling.tables
    for node in settling.zone_nodes[: settling.zone_size]:
        zone[node] = 0
    settling.zone_size = len(zone) * walks.is_all_in_doubt
    for node in range(settling.zone_size):
        settling.zone_nodes[node], zone[node] = node, 1
    for place in range(matching.count * (not walks.is_all_in_doubt)):
        if walks.is_in_doubt[place]:
            node, radius = matching.fired[place], tables.zone_radius + matching.radii[place]
            _mark_ball(settling, node, radius)
            if tables.rules.anchors[node] != node:
                _mark_ball(settling, tables.rules.anchors[node], radius)


@subroutine
def _mark_ball(settling: Settling, centre: int, radius: int) -> None:
    balls, node, size = settling.hidden.balls, centre, settling.zone_size
    at = ball(balls, centre, radius)
    while True:
        settling.zone_nodes[size] = node
        size, settling.zone[node] = size + 1 - settling.zone[node], 1
        if balls.arcs[at] >= radius << 32:
            break
        node, at = balls.arcs[at] & NODE, at + 1
    settling.zone_size = size


@inlined
def _is_in_zone(settling: Settling, matching: Matching, place: int) -> bool:
    """Whether either end of the place's link is. Of a pair, only the higher place answers."""
    mate, zone, anchors = matching.ends[matching.mates[place]], settling.zone, settling.tables.rules.anchors
    first, second = matching.fired[place], matching.fired[place if mate == BOUNDARY else mate]
    return mate < place and zone[first] | zone[second] | zone[anchors[first]] | zone[anchors[second]] != 0


@subroutine
def _match_correlated(settling: Settling) -> bool:
    """Match the zone's observed detectors again, given the edges of all its links."""
    plain, hidden, matching = settling.plain.matching, settling.hidden, settling.correlated.matching
    clear_matching(matching)
    forget_balls(matching.balls)
    clear_shortcuts(matching.balls.paths)
    for place in range(plain.count):
        if _is_in_zone(settling, plain, place):
            link = plain.mates[place]
            _take_back(settling, plain, place)
            add_fired(matching, plain.fired[place])
            if plain.ends[link] != BOUNDARY:
                add_fired(matching, plain.fired[plain.ends[link]])
            _apply_rules(settling, plain, place)
    for place in range(hidden.count):
        if _is_in_zone(settling, hidden, place):
            _apply_rules(settling, hidden, place)
    if not match(matching):
        return False
    _add_labels(settling, matching)
    _add_edges(settling, matching)
    return True


@subroutine
def _apply_rules(settling: Settling, matching: Matching, place: int) -> None:
    rules, own = settling.tables.rules, settling.correlated.matching.balls.paths
    for edge in _path_of(matching, place):
        for rule in range(rules.starts[edge], rules.starts[edge + 1]):
            add_shortcut(own, rules.edges[rule], rules.lengths[rule])


@inlined
def _path_of(matching: Matching, place: int) -> Int32s:
    """The edges of a place's link, found from the end that first found the link."""
    link = matching.mates[place] & -2
    tail, head = matching.fired[matching.ends[link + 1]], matching.ends[link]
    end = NONE if head == BOUNDARY else matching.fired[head]
    return path_between(matching.balls.paths, tail, end, matching.lengths[link], matching.labels[link])


@subroutine
def _hand_over(settling: Settling, matching: Matching, rest: Words) -> int:
    """Take back the zone's links, put their ends in `rest`, and count those."""
    potentials, count = settling.tables.potentials, 0
    for place in range(matching.count):
        if _is_in_zone(settling, matching, place):
            link = matching.mates[place]
            _take_back(settling, matching, place)
            for end in place, matching.ends[link]:
                if end != BOUNDARY:
                    flip_bit(rest, matching.fired[end])
                    settling.flips, count = settling.flips ^ potentials[matching.fired[end]], count + 1
    return count
