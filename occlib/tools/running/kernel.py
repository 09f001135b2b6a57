"""Make Jupyter's kernel "python3" mean the Python that runs occlib, whatever kernels the user has installed."""

import json
import os
import sys
import sysconfig
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from jupyter_client.manager import AsyncKernelManager

NAME = "python3"
# For a kernel that runs one notebook and ends.
ARGUMENTS = (
    "--IPKernelApp.log_level=CRITICAL",  # ipykernel 7 logs an error for the interrupt that comes with every shutdown
    "--HistoryManager.enabled=False",
    # As in `start`, the garbage collector is spared the modules.
    "--IPKernelApp.code_to_run=import gc; gc.disable(); __import__('occlib'); gc.freeze(); gc.enable(); del gc",
)


class QuickShutdownManager(AsyncKernelManager):
    """A kernel that has finished may wait for joblib's helpers, which in turn wait for it. So it is ended sooner."""

    shutdown_wait_time = 1.0


@contextmanager
def this_python() -> Iterator[None]:
    """For this process and its children, until the block ends. Jupyter looks in JUPYTER_PATH first."""
    spec = {
        "argv": [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"],
        "display_name": "Python (occlib)",
        "language": "python",
    }
    with tempfile.TemporaryDirectory() as folder:
        (place := Path(folder, "kernels", NAME)).mkdir(parents=True)
        (place / "kernel.json").write_text(json.dumps(spec))
        # So that `occlib` is found in Lab's terminal and in a cell, though no environment was activated.
        with _first_on("JUPYTER_PATH", folder), _first_on("PATH", sysconfig.get_path("scripts")):
            yield


def _first_on(name: str, folder: str) -> AbstractContextManager[None]:
    return variable(name, os.pathsep.join(filter(None, [folder, os.environ.get(name)])))


@contextmanager
def variable(name: str, value: str) -> Iterator[None]:
    """Set a variable of the environment, which kernels inherit, until the block ends."""
    before, os.environ[name] = os.environ.get(name), value
    try:
        yield
    finally:
        del os.environ[name]
        if before is not None:
            os.environ[name] = before
