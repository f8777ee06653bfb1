"""Every shell and Python block of the README and the docs runs, and so does every example."""

import os
import re
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if BLOCK.search(page.read_text())]
EXAMPLES = sorted(path for path in ROOT.glob("examples/*") if path.suffix in (".sh", ".py"))
SHORTER = {
    "rare.sh": ["distances=3,5", "plist=0.001,0.008", "tmax=1e6"],
    "threshold.sh": ["ntot=400"],
    "post_selection.sh": ["ntot=2000"],
}


@pytest.fixture(scope="module")
def run(warm_python, warm_path):
    """The installed commands run in the warm Python, except in the example of `make run`, which starts as a user's."""

    def run(script, folder):
        interpreter = {".sh": ["bash", "-euo", "pipefail"], ".py": [warm_python]}[script.suffix]
        done = subprocess.run(
            [*interpreter, script, *SHORTER.get(script.name, [])],
            cwd=folder,
            env=None if script.name == "pipeline.sh" else os.environ | {"PATH": warm_path},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, f"{script.read_text()}\n{done.stdout[-2000:]}\n{done.stderr[-4000:]}"
        return done.stdout

    return run


@pytest.mark.parametrize(("name", "code"), [("a.sh", "vecdec fdem=absent.dem"), ("a.py", "import vecdec_py.absent")])
def test_a_script_that_fails_is_noticed(name, code, run, tmp_path):
    (tmp_path / name).write_text(code)
    with pytest.raises(AssertionError, match=r"cannot read absent\.dem|No module named"):
        run(tmp_path / name, tmp_path)


def scripts_of(page):
    """Consecutive blocks of one language make one script, so they share their variables."""
    scripts = []
    for language, code in BLOCK.findall(page.read_text()):
        suffix = {"sh": ".sh", "python": ".py"}[language]
        if scripts and scripts[-1][0] == suffix:
            code = scripts.pop()[1] + code
        scripts.append((suffix, code))
    return scripts


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page_runs(page, run, tmp_path):
    (tmp_path / "empty").mkdir()
    for number, (suffix, code) in enumerate(scripts_of(page)):
        script = tmp_path / f"block_{number}{suffix}"
        script.write_text(code)
        run(script, tmp_path / "empty")


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_example_runs(example, run, tmp_path):
    output = run(example, tmp_path)
    if example.name == "pipeline.sh":
        failures, shots = map(int, output.splitlines()[-1].split()[:2])
        # Correlated matching fails 1.1% of these shots.
        assert shots == 100_000 and 600 < failures < 1100
    if example.name == "sweep.sh":
        assert [len(block.splitlines()) for block in output.split("\n\n\n")] == [6, 6, 6, 0]
    if example.name == "threshold.sh":
        assert output.count(" 400 # ") == 24 and (tmp_path / "threshold.png").read_bytes().startswith(b"\x89PNG")
    if example.name == "atom_loss.py":
        assert int(output.split()[0]) < 20  # no decoding would fail hundreds
    if example.name == "rare.sh":
        assert output.count("# Lambda per shot at p=") == 2
        assert (tmp_path / "rare.png").read_bytes().startswith(b"\x89PNG")
    if example.name == "post_selection.sh":
        assert output.count("# gap >= ") > 3 and (tmp_path / "post_selection.png").read_bytes().startswith(b"\x89PNG")
    if example.name == "sinter_collect.sh":
        assert output.count(",vecdec,") == output.count(",vecdec-fast,") == 2
