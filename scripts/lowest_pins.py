"""Print the oldest version that pyproject.toml allows of each package that users install, as pip requirements."""

import re
import tomllib
from pathlib import Path

USERS_EXTRAS = ["cluster"]
"""Without `gpu`, which is large and needs hardware."""


def lowest_pins(project: dict) -> list[str]:
    extras = project["optional-dependencies"]
    requirements = [*project["dependencies"], *(requirement for name in USERS_EXTRAS for requirement in extras[name])]
    for requirement in requirements:
        if not re.fullmatch(r"[\w.-]+>=[\d.]+", requirement):
            raise SystemExit(
                f"pyproject.toml: {requirement!r} must have a lower bound and no other, as in 'name>=1.2'."
            )
    return [requirement.replace(">=", "==") for requirement in requirements]


if __name__ == "__main__":
    print(*lowest_pins(tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]), sep="\n")
