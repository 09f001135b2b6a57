import pytest

import occlib as oc


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")

    def read(content, name="surveys.csv", **options):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return oc.read_surveys(folder / name, **options)

    return read
