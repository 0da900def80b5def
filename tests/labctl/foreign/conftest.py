from pathlib import Path

import pytest

from labctl.recordings import read


@pytest.fixture
def opened(tmp_path):
    """Reads a file, or these contents of one. The recordings are closed after the test."""
    recordings = []

    def open_contents(contents, name="table.csv", **options):
        path = contents if isinstance(contents, Path) else tmp_path / name
        if path is not contents:
            path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        recordings.append(read(path, **options))
        return recordings[-1]

    yield open_contents
    for recording in recordings:
        recording.close()
