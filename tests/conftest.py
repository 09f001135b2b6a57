import pytest

import occlib as oc
from occlib.tools.running import kernel


@pytest.fixture
def bare_kernel(monkeypatch):
    """The tiny notebooks have no use for occlib, and importing it beforehand is half of their time."""
    monkeypatch.setattr(kernel, "ARGUMENTS", [one for one in kernel.ARGUMENTS if "code_to_run" not in one])


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")

    def read(content, name="surveys.csv", **options):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return oc.read_surveys(folder / name, **options)

    return read
