"""Options of the information-set decoder."""

from vecdec_py.options.option import Option, Settings

DEEPEST = 8

ML = Option("ml", bool, True, "1: predict the likeliest logical class; 0: that of the lightest error.")

RIS_OPTIONS = (
    Option(
        "order",
        str,
        "belief",
        "Column order: each shot's beliefs, or one for all shots from noisy priors or at random (classic vecdec).",
        choices=("belief", "prior", "uniform"),
    ),
    Option("steps", int, None, "Most information sets per shot; 0 acts as 1. Default: from effort.", high=10**9),
    Option("lerr", int, None, "Most free columns that one local move combines. Default: from effort.", high=DEEPEST),
    Option(
        "swait",
        int,
        None,
        "Stop a shot after this many steps without improvement; 0 runs every step. Default: stop when steps agree.",
        high=10**9,
    ),
    ML,
)


def smallest_ris_piece(settings: Settings) -> int:
    """Shots share the vector lanes, or else a whole elimination."""
    return 32 if settings["order"] == "belief" else 4096
