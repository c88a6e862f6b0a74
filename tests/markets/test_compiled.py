"""Compiled loops run wherever their machine code cannot be kept or read back."""

import pytest

LOOPS = """
from markets.compiled import compiled

@compiled
def doubled(x):
    return 2 * x

@compiled
def odd(x):
    return doubled(x) + 1
"""


def loaded(source):
    names = {"__name__": __name__}
    exec(compile(source.read_text(), source, "exec"), names)
    return names["odd"]


@pytest.mark.parametrize("fault", ["nowhere to write", "emptied", "cut short"])
def test_a_fault_in_the_cache_of_machine_code_stops_nothing(tmp_path, monkeypatch, fault):
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    source = tmp_path / "loops.py"
    source.write_text(LOOPS)
    if fault == "nowhere to write":
        (tmp_path / "__pycache__").touch()
        monkeypatch.setenv("XDG_CACHE_HOME", str(source))
    else:
        loaded(source)(1)
        kept = list(tmp_path.rglob("*.nb[ic]"))
        assert kept
        for path in kept:
            path.write_bytes(path.read_bytes()[: 0 if fault == "emptied" else 40])
    assert loaded(source)(3) == 7
