"""What the benchmarks on public grids share."""

import json
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

from benchmarks.measure import unshipped
from benchmarks.peers import LIMIT_S, peer_python

_PEERS = ("gridx-prescient==2.2.3", "numpy<2", "pandas<2.3", "pyomo<6.8", "setuptools")


def case(name: str) -> Path:
    return unshipped("cases", name)


def peer(*arguments: object) -> Any:
    if not shutil.which("cbc"):
        print("Skipped: the peers need the solver CBC, which Debian has as coinor-cbc.")
        sys.exit(0)
    line = [peer_python("prescient", _PEERS), Path(__file__).with_name("_grid_peers.py"), *arguments]
    done = subprocess.run(list(map(str, line)), stdout=subprocess.PIPE, text=True, check=True, timeout=LIMIT_S)
    return json.loads(done.stdout.splitlines()[-1])
