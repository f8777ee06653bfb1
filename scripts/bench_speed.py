"""The tables that race the default decoder against peers. Each yields its lines as they are measured."""

import functools
import tracemalloc
from collections.abc import Callable, Iterator, Mapping

import bench_decoders as decoders
import stim
from bench_decoders import IN_BATCHES, ONE_BY_ONE, WITH_WEIGHTS
from bench_models import MODELS, Source, dem_of, graph_of, sampler_of
from bench_report import common_shots, failures, heading, microseconds, rounded, row, speed_up, times
from bench_timing import Decode, Race, Result, race, timed
from codes import surface_code, toric_code

from vecdec_py.kernels.arrays import Bytes

PLAIN, CORRELATED, TESSERACT, RELAY, BPOSD = "PyMatching", "Correlated PyMatching", "Tesseract", "Relay-BP", "BP+OSD"
VARIANTS = {"vecdec-fast": {"effort": "fast"}, "vecdec-best": {"effort": "best"}, "vecdec-bposd": {"decoder": "bposd"}}

GRAPHS = (
    ("Surface d=5, p=0.001", IN_BATCHES),
    ("Surface d=11, p=0.001", IN_BATCHES),
    ("Surface d=11, p=0.001", ONE_BY_ONE),
    ("Surface d=11, p=0.001", WITH_WEIGHTS),
    ("Surface d=35, p=0.001", IN_BATCHES),
    ("Surface d=7, 500 rounds, p=0.001", IN_BATCHES),
    ("Surface d=7, 5,000 rounds, p=0.001", IN_BATCHES),
    ("Surface d=7, 250 rounds, p=0.002", IN_BATCHES),
    ("Surgery d=7, p=0.001", IN_BATCHES),
    ("Toric d=16, 16 rounds, p=0.01", IN_BATCHES),
    ("Surface d=11, p=0.007", IN_BATCHES),
    ("Surgery d=5, p=0.004", IN_BATCHES),
    ("Toric d=32, p=0.08", IN_BATCHES),
    ("Repetition d=29, 100 rounds, p=0.03", IN_BATCHES),
)
GROWING = (
    "Surface d=11, p=0.001",
    "Surface d=35, p=0.001",
    "Surface d=7, 50 rounds, p=0.001",
    "Surface d=7, 500 rounds, p=0.001",
    "Surface d=7, 5,000 rounds, p=0.001",
)
# For each, how many times as long as ours a peer runs: enough for some failures, or where it is quiet, for some shots.
NOISY = {
    "Surface d=5, p=0.007": 2,
    "Colour d=5, p=0.005": 2,
    "Bicycle n=72, 2 rounds, p=0.007": 7,
    "Product n=100, p=0.003": 4,
}
QUIET = {"Superdense d=9, p=0.001": 1, "Bicycle n=144, p=0.001": 2}
SUMMARY = {
    "Surface d=5, p=0.001": PLAIN,
    "Surface d=11, p=0.001": PLAIN,
    "Surgery d=7, p=0.001": PLAIN,
    "Surface d=7, 250 rounds, p=0.002": PLAIN,
    "Surface d=11, p=0.007": PLAIN,
    "Toric d=32, p=0.08": PLAIN,
    "Colour d=5, p=0.005": TESSERACT,
    "Bicycle n=72, 2 rounds, p=0.007": RELAY,
    "Product n=100, p=0.003": RELAY,
}


@functools.cache
def _load_kernels() -> None:
    """Close calls load kernels that a quiet model first needs in the middle of its race."""
    for source in surface_code(7, 0.004), toric_code(12, 0.08):
        decoders.vecdec(dem_of(source))(sampler_of(source)(1000)[0])


def _race(source: Source, ours: Decode, seconds: float, others: Mapping[str, tuple[Decode, float]]) -> Race:
    _load_kernels()
    return race(sampler_of(source), ours, seconds, others)


@functools.cache
def graph_race(title: str, use: str, seconds: float) -> Race:
    source = MODELS[title]()
    graph = dem_of(source, is_decomposed=True)
    peers = {name: (decoders.matching(graph, use, name == CORRELATED), seconds) for name in (PLAIN, CORRELATED)}
    return _race(source, decoders.vecdec(dem_of(source), use), seconds, peers)


@functools.cache
def general_race(title: str, seconds: float) -> Race:
    """A noisy model also gets the decoders that only the plot shows."""
    source, is_surface_code = MODELS[title](), title.startswith("Surface")
    dem, limit = dem_of(source), seconds * (NOISY | QUIET)[title]
    others = {TESSERACT: (decoders.tesseract(dem, is_surface_code), limit), RELAY: (decoders.relay(dem), limit)}
    if title in NOISY:
        others[BPOSD] = decoders.bposd(dem), limit
        others |= {name: (decoders.vecdec(dem, **options), seconds / 2) for name, options in VARIANTS.items()}
    if is_surface_code:
        graph = dem_of(source, is_decomposed=True)
        others |= {
            name: (decoders.matching(graph, IN_BATCHES, name == CORRELATED), limit) for name in (PLAIN, CORRELATED)
        }
    return _race(source, decoders.vecdec(dem), seconds, others)


def _against(ours: Result, peer: Result) -> str:
    return f"{speed_up(ours, peer)}; {failures(ours, peer)}"


def matching(seconds: float) -> Iterator[str]:
    yield heading("Model", "Shots", "Failures", "µs", "Against plain", "Against correlated")
    for title, use in GRAPHS:
        ours, peers = graph_race(title, use, seconds)
        results, ratios = (ours, *peers.values()), (speed_up(ours, peer) for peer in peers.values())
        name = f"— {use}" if use else title
        yield row(name, common_shots(*results), failures(*results), microseconds(ours), *ratios)


def building() -> Iterator[str]:
    """A build includes a first shot, since both decoders put off work until then."""

    def build(make: Callable[[stim.DetectorErrorModel], Decode], dem: stim.DetectorErrorModel, shot: Bytes) -> None:
        make(dem)(shot)

    _load_kernels()
    yield heading("Model", "Mechanisms", "ms", "MB", "Against plain")
    for title in GROWING:
        source = MODELS[title]()
        dem, shot = dem_of(source), sampler_of(source)(1)[0]
        tracemalloc.start()
        build(decoders.vecdec, dem, shot)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        ours = timed(build, decoders.vecdec, dem, shot)[1]
        theirs = timed(build, decoders.matching, dem_of(source, is_decomposed=True), shot)[1]
        yield row(title, dem.num_errors, rounded(1e3 * ours), rounded(peak / 1e6), times(theirs / ours))


def peers(seconds: float) -> Iterator[str]:
    names = TESSERACT, RELAY, BPOSD
    yield heading("Model", "µs", *names)
    for title in NOISY | QUIET:
        ours, others = general_race(title, seconds)
        cells = (_against(ours, others[n]) if n in others else "" for n in names)
        yield row(title, microseconds(ours), *cells)


def plotted(seconds: float) -> dict[str, dict[str, Result]]:
    races = {title: general_race(title, seconds) for title in NOISY}
    return {title: {"vecdec": ours} | others for title, (ours, others) in races.items()}


def summary(seconds: float) -> Iterator[str]:
    """Rows of the tables above, which are not raced again."""
    yield heading("Code", "Peer", "Failures", "Speed-up")
    for title, name in SUMMARY.items():
        ours, others = general_race(title, seconds) if title in NOISY else graph_race(title, IN_BATCHES, seconds)
        yield row(title, name, failures(ours, others[name]), speed_up(ours, others[name]))


def files(sources: Mapping[str, Source], seconds: float) -> Iterator[str]:
    yield heading("File", "Shots", "Failures", "µs", "Peer", "Against it")
    for title, source in sources.items():
        dem, graph = dem_of(source), graph_of(source)
        name = RELAY if graph is None else CORRELATED
        peer = decoders.relay(dem) if graph is None else decoders.matching(graph, is_correlated=True)
        ours, others = _race(source, decoders.vecdec(dem), seconds, {name: (peer, seconds / 2)})
        count = f"{failures(ours)} ({rounded(100 * ours.failed.mean())}%)" if ours.failed.any() else 0
        yield row(title, ours.shots, count, microseconds(ours), name, _against(ours, others[name]))
