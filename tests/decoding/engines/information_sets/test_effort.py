from typing import get_type_hints

from vecdec_py.decoding.engines.information_sets.effort import effort_of
from vecdec_py.options.decoding import decoder_settings
from vecdec_py.options.ris import RisSettings


def test_the_help_states_the_steps_that_each_effort_takes():
    """The options may not import the engine, so their help repeats its numbers."""
    guided, shared = (
        "{}, {} or {}".format(
            *(
                effort_of(decoder_settings({"effort": e, "order": order})).most_steps
                for e in ("fast", "balanced", "best")
            )
        )
        for order in ("belief", "prior")
    )
    assert f"{guided} by effort, or {shared} with" in str(get_type_hints(RisSettings, include_extras=True)["steps"])
