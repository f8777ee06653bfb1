"""`vecdec compile`. That kernels keep to the signatures that it compiles is checked in `conftest.py`."""

import re
import subprocess
from pathlib import Path

import vecdec_py
from vecdec_py.kernels.compiler import disk_cache


def test_a_later_process_finds_every_kernel_in_the_cache(vecdec):
    sources = "".join(path.read_text() for path in Path(vecdec_py.__file__).parent.rglob("*.py"))
    count = len(re.findall(r"^ *@(?:jit\.)?kernel$", sources, re.MULTILINE))
    assert vecdec("compile").status == 0
    later = subprocess.run(["vecdec", "compile"], capture_output=True, text=True)
    assert later.stdout == f"compiled 0 kernels, and {count} were in the cache\n"


def test_it_fails_if_nothing_can_be_kept(vecdec, monkeypatch):
    def refuse():
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(disk_cache, "writable_folder", refuse)
    monkeypatch.setattr(disk_cache, "write_errors", [])
    disk_cache.write("entry", b"")
    assert "No space left on device. Set NUMBA_CACHE_DIR" in vecdec("compile").refusal()


def test_it_takes_no_keys(vecdec):
    assert "Drop 'decoder=bp'" in vecdec("compile decoder=bp").refusal()
