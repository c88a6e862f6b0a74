import pytest

import tradeday
from tests.dso_support import chain, save


@pytest.fixture
def run_feeder(tmp_path):
    """Runs a feeder of one line."""

    def run(prices, line=None, more=None, settings=None, **dso):
        feeder = save(chain(line or {}), tmp_path / "feeder")
        return tradeday.run({"dso": {"feeder": feeder, **dso}, **(more or {})}, prices=prices, settings=settings)

    return run
