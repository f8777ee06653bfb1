"""What to say of the share of failures in which the true error was lighter than the answer."""

from collections.abc import Iterator

from vecdec_py.options.decoding import DecoderSettings

_LARGE_SHARE, _FEWEST_LIGHTER = 0.15, 5
"""A decoder that sums over a class rightly passes over a lighter error in a few percent of its failures."""
_AT_BEST_EFFORT = {
    "ris": "raise steps or lerr",
    "bp": "try decoder=bposd, or the default decoder",
    "bposd": "raise osd_order, or try the default decoder",
    "astar": "raise beam and pqlimit",
    "multipass": "try the default decoder",
}


def on_lighter_errors(share: float | None, failures: float, of: str, settings: DecoderSettings | None) -> Iterator[str]:
    """Lines of comment. The share comes from so many unrelated `failures`, and `of` names its whole."""
    if share is None:
        return
    yield f"the true error was lighter than the answer in {share:.0%} of {of}"
    if settings is not None and share >= _LARGE_SHARE and share * failures >= _FEWEST_LIGHTER:
        cure = _AT_BEST_EFFORT.get(settings["decoder"], "try the default decoder")
        if settings["effort"] != "best":
            cure = f"use effort={'balanced' if settings['effort'] == 'fast' else 'best'}, or {cure}"
        yield f"a better search would fail less: {cure}"
