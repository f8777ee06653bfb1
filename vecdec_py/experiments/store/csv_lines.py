"""The lines of sinter's CSV: its header, a row, or what a kill left of either."""

import csv
import io
import json
import math
import re
from collections import Counter

import sinter

from vecdec_py.formats.inputs import INVISIBLE

COLUMNS = [name.strip() for name in sinter.CSV_HEADER.split(",")]

_VISIBLE = str.maketrans(INVISIBLE)
_ROW_START = re.compile(r"(?: *[0-9.]+,){0,3} *[0-9.]*|(?: *[0-9.]+,){4}.*")
_FILLER = re.compile(r'[\s",;]*(?:(?P<comment>#.*)|sep=.*)?\s*')
"""An empty row, a comment, or the line that tells a spreadsheet the delimiter."""
_END_OF_FILE = b"\x1a"
"""DOS ends a file with Ctrl-Z."""

# `sinter combine` puts all of a point's counts in one field, which can be far over the usual limit of 131,072.
csv.field_size_limit(2**31 - 1)


def converted(data: bytes) -> bytes | None:
    """A whole file in UTF-8 with commas, with its rows on the same lines. None if it is so already."""
    encoding = json.detect_encoding(data)
    lines = io.TextIOWrapper(io.BytesIO(data), encoding, "backslashreplace")
    delimiter = max(",;\t", key=next((line for line in lines if not is_filler(line)), "").count)
    if (encoding, delimiter) == ("utf-8", ","):
        return None
    lines.seek(0)
    text = "".join(_with_commas(line, delimiter) + "\n" * is_ended(line) for line in lines)
    # sinter skips empty lines, but not before the header. They stay, so that messages give the file's line numbers.
    return re.sub(r"\A(\n+)(.*\n)", r"\2\1", text).encode()


def _with_commas(line: str, delimiter: str) -> str:
    if filler := _FILLER.fullmatch(_plain(line)):
        return filler["comment"] or ""
    fields = next(
        csv.reader([_plain(line).strip(" \t".replace(delimiter, ""))], delimiter=delimiter, skipinitialspace=True)
    )
    text = io.StringIO()
    csv.writer(text).writerow(re.sub(r"^(\d+),(\d+)$", r"\1.\2", field) for field in fields)
    return text.getvalue().rstrip("\r\n")


def split(data: bytes) -> list[bytes]:
    """Each line keeps its end."""
    return data.removesuffix(_END_OF_FILE).splitlines(keepends=True)


def columns_of(line: str) -> list[str] | None:
    """None unless the line is a header. The last of `COLUMNS` is optional."""
    columns = [name.strip('" \t').lower() for name in _plain(line).split(",")]
    return columns if set(columns) >= set(COLUMNS[:-1]) else None


def is_ended(line: str) -> bool:
    return line.endswith(("\n", "\r"))


def is_filler(line: str) -> bool:
    return _FILLER.fullmatch(_plain(line)) is not None


def is_torn(line: str, columns: list[str] | None) -> bool:
    """Whether a last line without its end was cut short. It may also be a whole one, as an editor saved it."""
    if columns is None:
        return bool(sinter.CSV_HEADER.startswith(line) and line != sinter.CSV_HEADER)
    try:
        row = parsed(line, columns)
    except ValueError:
        # After a power cut, a file can end in zeros.
        return _ROW_START.fullmatch(_plain(line).rstrip("\0")) is not None
    # A cut after the last comma leaves a legal row, but one that has lost its seed.
    return line.endswith(",") and row.decoder.startswith("vecdec-") and not row.custom_counts


def parsed(line: str, columns: list[str]) -> sinter.TaskStats:
    """Read a row more strictly than sinter does, and raise a `ValueError` for every fault."""
    try:
        fields = next(csv.reader([_plain(line).strip(" \t").encode().decode()], skipinitialspace=True, strict=True))
    except (csv.Error, UnicodeError):
        raise ValueError("it is not a line of CSV") from None
    if len(fields) != len(columns):
        raise ValueError(f"it has {len(fields)} fields, not {len(columns)}")
    row = dict(zip(columns, map(str.strip, fields), strict=True))
    try:
        shots, errors, discards = (int(row[name]) for name in ("shots", "errors", "discards"))
        seconds = float(row["seconds"].replace(",", "."))
        metadata, counts = json.loads(row["json_metadata"]), json.loads(row.get("custom_counts") or "{}")
    except (ValueError, RecursionError):
        raise ValueError("a number or a JSON field is unreadable") from None
    if not (min(errors, discards) >= 0 and errors + discards <= shots < 2**63 and 0 <= seconds < math.inf):
        raise ValueError("its counts are impossible")
    if not isinstance(counts, dict) or not all(isinstance(count, int) for count in counts.values()):
        raise ValueError("its custom_counts are not whole numbers by name")
    return sinter.TaskStats(
        strong_id=row["strong_id"],
        decoder=row["decoder"],
        json_metadata=metadata,
        shots=shots,
        errors=errors,
        discards=discards,
        seconds=seconds,
        custom_counts=Counter(counts),
    )


def _plain(line: str) -> str:
    return (line if line.isascii() else line.translate(_VISIBLE)).rstrip("\r\n")
