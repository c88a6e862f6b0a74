"""Feeders from tables, MATPOWER files and pandapower networks."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from markets.dso.feeder import Feeder
from markets.errors import InputError, suggest
from scenarios.feeders.matpower import matpower_feeder
from scenarios.feeders.pandapower import network_feeder, saved_network_feeder
from scenarios.feeders.tables import folder_feeder, frames_feeder, workbook_feeder
from scenarios.schema.dso import BUNDLED_FEEDERS

BUNDLED = Path(__file__).parent / "bundled"
FeederSource: TypeAlias = Feeder | str | Path | Mapping[str, Any]
_READERS = {".m": matpower_feeder, ".json": saved_network_feeder, ".xlsx": workbook_feeder, ".zip": workbook_feeder}


def read_feeder(source: FeederSource) -> Feeder:
    """A feeder from a bundled name, a folder with buses.csv and lines.csv, a workbook or ZIP with those two
    tables, a MATPOWER `.m` file, a pandapower `.json` file, a pandapower network, or a dict of the two
    DataFrames `buses` and `lines`.

    >>> len(tradeday.read_feeder("ieee13").buses)
    13
    """
    if isinstance(source, Feeder):
        return source
    if isinstance(source, Mapping):
        return network_feeder(source) if "ext_grid" in source else frames_feeder(source)
    path = BUNDLED / source if isinstance(source, str) and source in BUNDLED_FEEDERS else Path(source)
    if path.is_dir():
        return folder_feeder(path)
    if not path.exists():
        raise InputError(
            f"{path} is neither a file, a folder nor a bundled feeder. {suggest(str(path), BUNDLED_FEEDERS)}"
        )
    if path.suffix.lower() in (".p", ".pkl", ".pickle"):
        raise InputError(f"{path} is a pickle, and opening one can run code. Save the network with pandapower.to_json.")
    if path.suffix.lower() not in _READERS:
        raise InputError(
            f"{path} is not a whole feeder. Name the folder that holds buses.csv and lines.csv, an .xlsx or .zip "
            "with both tables, a MATPOWER .m file or a pandapower .json file."
        )
    return _READERS[path.suffix.lower()](path)
