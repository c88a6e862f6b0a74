"""A sweep's output folder. Files are named by fingerprint and number, never by a user's text."""

import json
import zlib
from pathlib import Path
from typing import Any

from markets.errors import InputError
from sim.store.files import write_bytes
from sim.store.schema import FILE_NAME
from sim.sweeps.job import Outcome

SWEEP_FILE = "sweep.json"
SWEEP_FORMAT = 1


class SweepFolder:
    def __init__(self, path: Path) -> None:
        self.path = path

    def claim(self) -> None:
        if (self.path / FILE_NAME).exists():
            raise InputError(
                f"{self.path} holds a single run, whose report a sweep would replace. Choose another --out."
            )
        try:
            (self.path / "cases").mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{self.path} cannot hold a sweep: {error.strerror}. Choose another --out.") from None

    def case_folder(self, fingerprint: str) -> Path:
        return self.path / "cases" / fingerprint

    def finished(self, fingerprint: str, with_run: bool) -> dict[str, Any] | None:
        """An earlier result, unless it is missing or damaged."""
        folder = self.case_folder(fingerprint)
        try:
            result = json.loads((folder / "result.json").read_bytes())
        except (OSError, ValueError):
            return None
        whole = isinstance(result, dict) and result.keys() >= {"summary", "days", "daily_profit"}
        return result if whole and (not with_run or (folder / FILE_NAME).is_file()) else None

    def keep(self, fingerprint: str, outcome: Outcome) -> None:
        folder = self.case_folder(fingerprint)
        for stale in ("result.json", FILE_NAME, "report.html"):
            (folder / stale).unlink(missing_ok=True)
        if outcome.store is not None:
            write_bytes(folder / FILE_NAME, zlib.decompress(outcome.store))
        write_bytes(folder / "result.json", json.dumps(outcome.result).encode())

    def write(self, sweep: dict[str, Any]) -> None:
        write_bytes(self.path / SWEEP_FILE, json.dumps({"format": SWEEP_FORMAT, **sweep}).encode())

    def read(self) -> dict[str, Any]:
        path = self.path / SWEEP_FILE
        if not path.is_file():
            raise InputError(f"{self.path} holds no finished sweep. Name the folder that was given to --out.")
        try:
            sweep: dict[str, Any] = json.loads(path.read_bytes())
            newer = sweep.pop("format") > SWEEP_FORMAT
            whole = sweep.keys() >= {"name", "description", "keys", "cases"}
        except (ValueError, KeyError, TypeError, AttributeError):
            newer = whole = False
        if newer:
            raise InputError(f"{path} has a newer format than this tradeday reads. Upgrade tradeday.")
        if not whole:
            raise InputError(f"{path} is damaged. Run the sweep again; its finished cases are kept.")
        return sweep
