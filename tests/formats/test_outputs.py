import itertools
import os
import sys

import pytest

from vecdec_py.errors import InputError
from vecdec_py.formats.outputs import Outputs


def test_files_appear_together_at_the_end(folder):
    (folder / "old").write_text("before")
    (folder / "old").chmod(0o640)
    (folder / "link").symlink_to("old")
    with Outputs([]) as outputs:
        outputs.open("link").write(b"after")
        outputs.open("new").write(b"fresh")
        assert (folder / "old").read_text() == "before"
        assert not (folder / "new").exists()
    assert {path.name: path.read_text() for path in folder.iterdir()} == {
        "old": "after",
        "link": "after",
        "new": "fresh",
    }
    assert (folder / "link").is_symlink()
    assert (folder / "old").stat().st_mode & 0o777 == 0o640


def test_a_failure_leaves_everything_as_it_was(folder):
    (folder / "old").write_text("before")
    with pytest.raises(KeyboardInterrupt), Outputs([]) as outputs:
        outputs.open("old").write(b"after")
        outputs.open("new").write(b"fresh")
        raise KeyboardInterrupt
    assert {path.name: path.read_text() for path in folder.iterdir()} == {"old": "before"}


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning", "ignore::ResourceWarning")
def test_ctrl_c_at_any_line_of_opening_leaves_no_file(folder):
    (folder / "old").write_text("before")

    def interrupt(frame, event, _):
        if event == "line" and next(lines) == fatal_line:
            raise KeyboardInterrupt
        return interrupt if frame.f_globals["__name__"] == Outputs.__module__ else None

    for fatal_line in itertools.count():
        lines = itertools.count()
        with pytest.raises(KeyboardInterrupt), Outputs([]) as outputs:
            sys.settrace(interrupt)
            try:
                outputs.open("old")
            finally:
                sys.settrace(None)
            raise KeyboardInterrupt
        assert os.listdir() == ["old"]
        if next(lines) <= fatal_line:
            break
    assert fatal_line > 20


@pytest.mark.parametrize("name", ["input", "./input", "soft", "hard"])
def test_an_input_is_never_overwritten(folder, name):
    (folder / "input").write_text("data")
    os.symlink("input", "soft")
    os.link("input", "hard")
    with pytest.raises(InputError, match="overwrite the input"), Outputs(["input"]) as outputs:
        outputs.open(name)


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["a", "./a"], "two outputs"),
        (["-", "-"], "two outputs"),
        (["missing/a"], "folder does not exist"),
        (["."], "directory"),
    ],
)
def test_bad_destinations_are_refused_on_opening(folder, names, message):
    with pytest.raises(InputError, match=message), Outputs([]) as outputs:
        for name in names:
            outputs.open(name)
    assert list(folder.iterdir()) == []
