import pytest


@pytest.fixture
def save(tmp_path):
    """Write text, with | for a line end, or bytes to a file."""

    def write(content, name="counts.csv"):
        path = tmp_path / name
        path.write_bytes(
            content.replace("|", "\n").encode() if isinstance(content, str) else content
        )
        return path

    return write
