import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).parent.parent
# Commands that tests start must import this checkout, wherever they run.
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))

_COMMON = {"deadline": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=20, derandomize=True, database=None, **_COMMON)
settings.register_profile("deep", max_examples=500, **_COMMON)
settings.register_profile("fuzz", max_examples=20_000, **_COMMON)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def real_prices():
    """The folder of real price files, which may not be redistributed and so lives outside the project."""
    folder = Path(os.environ.get("TRADEDAY_PRICES", ROOT.parent / "shared" / "prices"))
    if not folder.is_dir():
        pytest.skip("real price files are not at hand; set TRADEDAY_PRICES to their folder")
    return folder
