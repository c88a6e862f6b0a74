"""Whether today's output still holds what was pinned. It may hold more keys and columns, but no other rows."""

import io
import json

import pandas as pd
import pytest

# Solver noise: a millionth of the figure, or of its unit.
NOISE = 1e-6
WORDING = ("notes", "warnings")
# Version 0.2.0's defaults were not the tax code's: it paid a production credit as long as the contracts. Given as
# terms, they must still lead to its figures.
RELEASED_TERMS = ("--set", "production_credit_years=15")


def differences(pinned, now, path=""):
    if path.rpartition(".")[2] in WORDING and isinstance(pinned, list):
        if not (isinstance(now, list) and all(isinstance(line, str) for line in now)):
            yield f"{path} is no longer a list of strings"
    elif isinstance(pinned, dict) and isinstance(now, dict):
        for key, inner in pinned.items():
            yield from differences(inner, now[key], f"{path}.{key}") if key in now else [f"{path}.{key} has gone"]
    elif isinstance(pinned, list) and isinstance(now, list) and len(pinned) == len(now):
        for index, pair in enumerate(zip(pinned, now, strict=True)):
            yield from differences(*pair, f"{path}.{index}")
    elif now != (pytest.approx(pinned, rel=NOISE, abs=NOISE, nan_ok=True) if isinstance(pinned, float) else pinned):
        yield f"{path} was {pinned!r} and is {now!r}"


def corrected(pinned):
    """Version 0.2.0 left regulation's swings out of `cycles_per_day`, though its `cycles` had them."""
    for figures in pinned.get("resources", {}).values():
        if figures.get("regulation_churn_mwh") and "cycles_per_day" in figures:
            figures["cycles_per_day"] = figures["cycles"] / pinned["days"]
    return pinned


def assert_figures(now, pinned_file):
    found = list(differences(corrected(json.loads(pinned_file.read_text("utf-8"))), now))
    assert not found, "\n".join(found)


def assert_table(csv_text, pinned_file):
    pinned, now = pd.read_csv(pinned_file), pd.read_csv(io.StringIO(csv_text))
    pd.testing.assert_frame_equal(now[pinned.columns], pinned, check_dtype=False, rtol=NOISE, atol=NOISE)
