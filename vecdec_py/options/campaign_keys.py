"""The keys that make the main command a campaign."""

from typing import Annotated, Literal, TypedDict

from vecdec_py.options.decoding import DECODERS
from vecdec_py.options.generated import GeneratedSettings
from vecdec_py.options.option import about, options_of

USUAL_TARGET = 1e-12


class _PointSettings(GeneratedSettings, total=False):
    """Which points a campaign has."""

    plist: Annotated[
        str | None, about("The values of p, as in 0.001,0.003; log:0.001:0.01:7 is seven in equal ratios.")
    ]
    lengths: Annotated[
        str | None,
        about("Run code for these multiples of its distance in rounds, as in 1,2,4. It implies per=round."),
    ]
    scale: Annotated[str | None, about("Factors on a circuit's or a model's noise, listed as for plist.")]
    decoders: Annotated[
        str | None, about("Several decoders for the same shots, as in ris,ris:effort=fast,bposd.", offers=DECODERS)
    ]
    tmax: Annotated[float | None, about("Stop each point after this many seconds.", low=0.001)]


class _ResultSettings(TypedDict, total=False):
    """Where its work is done, and what becomes of its counts."""

    csv: Annotated[
        str | None,
        about("Append sinter's statistics to this file, and resume from it. With no model, read it.", is_file=True),
    ]
    plot: Annotated[str | None, about("Draw failure rate against p in this .png, .svg or .pdf file.", is_file=True)]
    per: Annotated[
        Literal["shot", "round"],
        about("round: also report failure rates per round, and plot and fit those.", default="shot"),
    ]
    observables: Annotated[
        int | None,
        about("The number of observables of stored rows that do not record it, for their rates per round.", low=1),
    ]
    fit: Annotated[
        bool,
        about(
            "1: fit the threshold, and at each p the suppression factor and the distance and qubits for target.",
            default=False,
        ),
    ]
    target: Annotated[
        float | None,
        about(f"The failure rate per round for which fit=1 finds the distance. Default: {USUAL_TARGET:g}.", high=1),
    ]
    postselect: Annotated[
        bool,
        about(
            "1: also report and plot failure rate against the share of shots discarded, and plot the gaps' "
            "calibration. It finds each new shot's gap, which takes longer.",
            default=False,
        ),
    ]
    cluster: Annotated[
        str | None,
        about(
            "Run on Dask. local starts a worker for each of threads; else a scheduler's address, or its .json file.",
            is_file=True,
            offers=["local"],
        ),
    ]


class CampaignSettings(_PointSettings, _ResultSettings):
    """Any of these options makes the command a campaign."""


CAMPAIGN_GROUPS = {
    "Campaign points (fdem, fcircuit and fstab also take a pattern or a list)": options_of(_PointSettings),
    "Campaign results": options_of(_ResultSettings),
}
