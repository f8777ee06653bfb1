"""The keys that give a model, which every command that reads one shares."""

from vecdec_py.errors import InputError
from vecdec_py.options.option import LARGEST_INTEGER, Option, Settings

STIM_OPTIONS = (
    Option("fdem", str, None, "A Stim detector error model. f= is the same."),
    Option("fcircuit", str, None, "A Stim circuit to sample from. It gives the model too, unless fdem or finH does."),
)

MATRIX_FILE_OPTIONS = (
    Option("finH", str, None, "Checks H, in Matrix Market or alist. Without finL or finG: a classical code."),
    Option("finHT", str, None, "The transpose of H, in place of finH."),
    Option("finL", str, None, "Observables L."),
    Option("finG", str, None, "Dual checks G, orthogonal to H and L. They give L, if finL does not."),
    Option("finK", str, None, "Dual logicals K, which are checked against H and L."),
    Option("finP", str, None, "A prior for each column of H."),
)

MATRIX_OPTIONS = (
    *MATRIX_FILE_OPTIONS,
    Option(
        "useP",
        float,
        None,
        "Give every mechanism this prior; 0 is off. For estimate and export, -1 means no priors.",
        low=-LARGEST_INTEGER,
    ),
    Option("mulP", float, None, "Multiply every prior by this, after useP; 0 is off."),
)

MODEL_GROUPS = {"Model": STIM_OPTIONS, "Matrices and priors": MATRIX_OPTIONS}
MODEL_FILES = tuple(option.name for option in (*STIM_OPTIONS, *MATRIX_FILE_OPTIONS))
ALIASES = {"f": "fdem"}


def model_key(settings: Settings) -> str | None:
    """The key that gives the model, unless a circuit does."""
    return next((key for key in ("fdem", "finH", "finHT") if settings[key] is not None), None)


def files_of(settings: Settings, keys: tuple[str, ...]) -> dict[str, str]:
    """File names by key."""
    return {key: settings[key] for key in keys if settings[key] is not None}


def has_priors(settings: Settings) -> bool:
    if settings["useP"]:
        return settings["useP"] > 0
    return settings["finP"] is not None or model_key(settings) in ("fdem", None)


def check_model(settings: Settings) -> None:
    if len(sources := [*files_of(settings, ("fdem", "finH", "finHT"))]) > 1:
        raise InputError(f"{sources[0]} and {sources[1]} both give the model. Drop one of the two.")
    for key in "finL", "finP":
        if settings[key] is not None and model_key(settings) in ("fdem", None):
            raise InputError(f"{key} goes with finH or finHT; a Stim model or circuit has its own. Add or drop one.")
    if not sources and settings["fcircuit"] is None:
        raise InputError("no model. Give fdem=model.dem, fcircuit=circuit.stim or finH=H.mtx; --help has examples.")
    if (settings["useP"] or 0) > 1:
        raise InputError(f"useP={settings['useP']:g}: expected a probability, at most 1.")
    if settings["useP"] and settings["finP"] is not None:
        raise InputError("finP has no effect with useP, which replaces every prior. Drop one of the two.")
    if settings["mulP"] and not has_priors(settings):
        raise InputError("mulP has no priors to scale. Give them with finP=FILE or useP=P, or drop it.")


def check_model_alone(settings: Settings) -> None:
    """For a command that samples nothing."""
    check_model(settings)
    if settings["fcircuit"] is not None and (key := model_key(settings)):
        raise InputError(f"{key} and fcircuit both give the model. Drop one of the two.")


def check_stdin(names: list[tuple[str, str]]) -> None:
    """`names` are the keys of the inputs, with their files."""
    if len(from_stdin := [key for key, name in names if name == "-"]) > 1:
        raise InputError(f"{from_stdin[0]} and {from_stdin[1]} cannot both be stdin. Put one of them in a file.")
