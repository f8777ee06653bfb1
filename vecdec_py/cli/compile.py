"""`vecdec compile`: fill the cache of kernels, for a job script or a container image."""

import typer

from vecdec_py.cli import terminal
from vecdec_py.cli.subcommands import Manual
from vecdec_py.errors import InputError, counted, excerpt

MANUAL = Manual(
    usage="vecdec compile",
    summary="Compile every kernel for this processor, so that later jobs compile none but the GPU's.",
    groups={},
    examples={
        "Before the jobs of a script": "vecdec compile",
        "In a container image, whose jobs have the same variable": "NUMBA_CACHE_DIR=/opt/kernels vecdec compile",
    },
)


def run(context: typer.Context) -> None:
    if context.args:
        raise InputError(f"compile takes no keys, since it compiles everything. Drop {excerpt(context.args[0])}.")

    from vecdec_py.kernels.compiler import disk_cache, jit
    from vecdec_py.kernels.compiler.signatures import all_kernels, signature_of

    jit.check_enabled()
    kernels = all_kernels()
    for done, kernel in enumerate(kernels):
        terminal.show(f"compiling kernel {done + 1} of {len(kernels)}")
        kernel.compile(signature_of(kernel))
        if disk_cache.write_errors:
            raise InputError(
                f"compiled kernels cannot be kept: {disk_cache.write_errors[0]}. "
                "Set NUMBA_CACHE_DIR to a folder of yours that has room."
            )
    new = sum(bool(kernel.stats.cache_misses) for kernel in kernels)
    place = f" into {disk_cache.writable_folder()}" if new and jit.has_own_cache() else ""
    terminal.say(f"compiled {counted(new, 'kernel')}{place}, and {len(kernels) - new} were in the cache")
