"""Names that tell points apart in a report, but are no part of their ids: a model's folder, and a recording's file.

sinter adds up rows of one id only if their metadata agree. So a row stores these names as keys of its `custom_counts`,
and they join the metadata when it is shown. Some stored files have them in the metadata itself.
"""

from typing import Any

import sinter

_NAMES = ("folder", "recording")


def labelled(row: sinter.TaskStats) -> Any:
    """The metadata with the row's labels. Of two folders or recordings, the first counts."""
    if not isinstance(row.json_metadata, dict) or not row.decoder.startswith("vecdec-"):
        return row.json_metadata
    terms = (key.partition("=") for key in reversed(row.custom_counts) if key.startswith(_NAMES))
    return row.json_metadata | {name: value for name, _, value in terms if name in _NAMES}


def unlabelled(row: sinter.TaskStats) -> Any:
    """The metadata that all the rows of an id share."""
    if not isinstance(row.json_metadata, dict) or not row.decoder.startswith("vecdec-"):
        return row.json_metadata
    return {key: value for key, value in row.json_metadata.items() if key not in _NAMES}
