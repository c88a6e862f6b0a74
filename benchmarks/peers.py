"""Other tools, each installed in an environment of its own, since their solvers clash with OR-Tools."""

import os
import subprocess
import venv
from collections.abc import Sequence
from pathlib import Path

CACHE = Path(os.environ.get("TRADEDAY_BENCH_CACHE", Path.home() / ".cache" / "tradeday-bench"))
# A peer that needs longer fails its benchmark. The slowest takes about two minutes.
LIMIT_S = 900


def peer_python(name: str, requirements: Sequence[str]) -> Path:
    """The interpreter of an environment that holds these packages. It is made on first use."""
    folder = CACHE / name
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    stamp, wanted = folder / "requirements.txt", "\n".join(requirements)
    if not stamp.exists() or stamp.read_text() != wanted:
        print(f"Installing {', '.join(requirements)} ...", flush=True)
        venv.create(folder, with_pip=True, clear=True)
        install = [str(python), "-m", "pip", "install", "--quiet", "--disable-pip-version-check", *requirements]
        subprocess.run(install, check=True)
        stamp.write_text(wanted)
    return python
