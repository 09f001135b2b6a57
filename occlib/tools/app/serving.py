"""Serve the app through Voilà, to this computer only."""

import os
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

import nbformat
from nbformat.v4 import new_code_cell, new_notebook

from occlib.errors import InputError
from occlib.repeat import QUIET
from occlib.tools.running import kernel, settings

JUPYTER_DATA = Path(__file__).with_name("jupyter")  # where Voilà finds our template
# Voilà's page would otherwise ask another host for a font.
ONLY_THIS_COMPUTER = "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; frame-ancestors 'self'"


def serve_app(port: int, no_browser: bool) -> int:
    """On loopback and behind a token, from an empty folder so that Voilà has no other file to serve."""
    if not find_spec("voila"):
        raise InputError(
            "The app needs Voilà. Run `make app` in a checkout, or install occlib with the extra [app]."
        )
    notebook = new_notebook(
        cells=[new_code_cell("from occlib.tools.app import App\n\napp = App()\napp.show()")]
    )
    notebook.metadata.update(
        title="occlib", kernelspec={"name": kernel.NAME, "display_name": "Python", "language": "python"}
    )
    server = {
        "websocket_max_message_size": settings.MAX_BYTES + 10**6,
        "headers": {"Content-Security-Policy": ONLY_THIS_COMPUTER},
    }
    command = [
        sys.executable,
        "-m",
        "voila",
        "occlib.ipynb",
        "--Voila.ip=127.0.0.1",
        f"--port={port}",
        "--token",
    ]
    command += ["--template=occlib", f"--Voila.tornado_settings={server}"]
    if no_browser:
        command.append("--no-browser")
    with tempfile.TemporaryDirectory() as folder, kernel.this_python():
        nbformat.write(notebook, Path(folder, "occlib.ipynb"))
        search_path = os.pathsep.join([os.environ["JUPYTER_PATH"], str(JUPYTER_DATA)])
        return subprocess.call(
            command, cwd=folder, env=os.environ | {QUIET: "1", "JUPYTER_PATH": search_path}
        )
