import gzip

import pytest

from vecdec_py.errors import InputError
from vecdec_py.formats import inputs
from vecdec_py.formats.inputs import read_text


def test_gzip_members_are_joined(folder):
    (folder / "a.gz").write_bytes(gzip.compress(b"one\n" * 10**6) + gzip.compress(b"two", mtime=0) + bytes(9))
    assert read_text("a.gz") == "one\n" * 10**6 + "two\n"


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.gz", gzip.compress(b"text\n" * 100, mtime=0)[:-3], "cut short"),
        ("a.gz", b"plain text\n", "not valid gzip"),
        ("a", "text\n".encode("utf-16")[:-1], "cut short"),
        ("a", b"error(0.1) D0\n\0error(0.1) D1\n", "zero bytes"),
    ],
)
def test_damage_is_refused(folder, name, content, message):
    (folder / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_text(name)


@pytest.mark.parametrize(("limit", "line"), [("MOST_FILE_BYTES", b"x\n"), ("MOST_LINE_BYTES", b"x")])
def test_a_small_file_cannot_expand_without_limit(folder, monkeypatch, limit, line):
    monkeypatch.setattr(inputs, limit, 2**21)
    (folder / "a.gz").write_bytes(gzip.compress(line * 2**22))
    with pytest.raises(InputError, match="limit"):
        read_text("a.gz")


def test_a_missing_file_gets_a_suggestion(folder):
    (folder / "model.dem").touch()
    with pytest.raises(InputError, match=r"Did you mean model\.dem"):
        read_text("modle.dem")
