import re

import options_page

from vecdec_py.cli.subcommands import SUBCOMMANDS, module_of


def test_the_page_is_current():
    assert options_page.PAGE.read_text() == options_page.page(), "run: python scripts/options_page.py"


def test_no_option_is_described_twice():
    rows = re.findall(r"^\| `.*", options_page.page(), flags=re.MULTILINE)
    assert rows and len(rows) == len(set(rows))


def test_each_subcommand_names_all_its_options():
    sections = dict(section.split("\n", 1) for section in options_page.page().split("\n## "))
    for subcommand in SUBCOMMANDS:
        for option in module_of(subcommand).MANUAL.options:
            assert f"`{option.name}`" in sections[f"vecdec {subcommand}"]
