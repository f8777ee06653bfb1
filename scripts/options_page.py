"""Write docs/options.md from the declarations of the options: `python scripts/options_page.py`."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from vecdec_py.cli.help import default_text
from vecdec_py.cli.subcommands import MAIN_COMMAND, SUBCOMMANDS, module_of
from vecdec_py.options.decoding import COMMON_OPTIONS, DECODERS
from vecdec_py.options.option import Option

PAGE = Path(__file__).parents[1] / "docs" / "options.md"

INTRODUCTION = """\
# Options

<!-- `python scripts/options_page.py` writes this page from the declarations of the options. -->

The command takes each option as `key=value`, and `1e6` is a whole number there. The options under
[Decoding](#decoding) are also keywords of `Decoder.from_...` and `SinterDecoder`, with the same defaults. An option
that would be ignored is an error. Each option is described once. A key appears again only where a subcommand gives it
another meaning or default.
"""

Homes = dict[Option, str]
"""For each option that the page has described so far, the title of its section."""


def table(options: Iterable[Option]) -> str:
    rows = ["| Option | Default | Values | Meaning |", "|---|---|---|---|"]
    for option in options:
        default = default_text(option) and f"`{default_text(option)}`"
        values = ", ".join(f"`{choice}`" for choice in option.choices) or option.expected
        if option.is_flag and option.kind is bool:
            default, values = "off", "none"
        meaning = re.sub(r"([|*<])", r"\\\1", option.help)
        rows.append(f"| `{option.name}` | {default} | {values} | {meaning} |")
    return "\n".join(rows) + "\n"


def link(title: str) -> str:
    return f"[{title}](#{title.lower().replace('=', '').replace(' ', '-')})"


def option_parts(title: str, groups: Mapping[str, Sequence[Option]], homes: Homes) -> list[str]:
    """Name the options that an earlier section describes, then describe the others and add them to `homes`."""
    shared: dict[str, list[str]] = {}
    tables = []
    for heading, options in groups.items():
        for option in options:
            if option in homes:
                shared.setdefault(homes[option], []).append(f"`{option.name}`")
        if own := [option for option in options if option not in homes]:
            tables += [f"### {heading}\n"] * (len(groups) > 1) + [table(own)]
            homes.update(dict.fromkeys(own, title))
    return [f"As under {link(home)}: {', '.join(names)}.\n" for home, names in shared.items()] + tables


def command_section(subcommand: str | None, homes: Homes) -> list[str]:
    manual = module_of(subcommand or MAIN_COMMAND).MANUAL
    title = f"vecdec {subcommand or ''}".strip()
    summary = manual.summary + f" It also takes the options under {link('Decoding')}." * manual.decodes
    return [f"## {title}\n", f"`{manual.usage}`\n", f"{summary}\n", *option_parts(title, manual.groups, homes)]


def decoding_section(homes: Homes) -> list[str]:
    parts = ["## Decoding\n", *option_parts("Decoding", {"": COMMON_OPTIONS}, homes)]
    for name, decoder in DECODERS.items():
        parts += [f"### decoder={name}\n", *option_parts(f"decoder={name}", {"": decoder.options}, homes)]
    return parts


def page() -> str:
    homes: Homes = {}
    parts = [INTRODUCTION, *command_section(None, homes), *decoding_section(homes)]
    for subcommand in SUBCOMMANDS:
        parts += command_section(subcommand, homes)
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page())
