import pytest


@pytest.fixture
def saved(tmp_path):
    """Writes lines, text or bytes to a file."""

    def save(content, name="prices.csv"):
        content = "\n".join(content) + "\n" if isinstance(content, list) else content
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
