"""A sweep's output folder. Files are named by fingerprint and number, never by a user's text."""

import json
import zlib
from itertools import count
from pathlib import Path
from typing import Any

from markets.errors import InputError
from markets.notes import Note, weighed
from sim.store.files import write_bytes
from sim.store.schema import FILE_NAME
from sim.sweeps.job import SWEEP_FORMAT, Outcome

SWEEP_FILE = "sweep.json"
# An empty file beside a result that --overwrite has yet to replace.
_DISOWNED = "outdated"
_OUTDATED = Note(
    "outdated_figures",
    "An earlier tradeday stored these net present values, and the way they are worked out has since been corrected. "
    "They and their order may be wrong: run the sweep again.",
)


class _NewerError(InputError):
    """A folder that this version must neither read nor write."""


class SweepFolder:
    def __init__(self, path: Path) -> None:
        self.path = path

    def claim(self) -> None:
        if (self.path / FILE_NAME).exists():
            raise InputError(
                f"{self.path} holds a single run, whose report a sweep would replace. Choose another --out."
            )
        try:
            self.read()
        except _NewerError:
            raise
        except InputError:
            pass
        try:
            (self.path / "cases").mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{self.path} cannot hold a sweep: {error.strerror}. Choose another --out.") from None

    def case_folder(self, fingerprint: str) -> Path:
        return self.path / "cases" / fingerprint

    def finished(self, fingerprint: str, with_run: bool) -> dict[str, Any] | None:
        """An earlier result, unless it is missing, damaged or disowned."""
        return None if (self.case_folder(fingerprint) / _DISOWNED).exists() else self._stored(fingerprint, with_run)

    def disown(self, fingerprint: str) -> None:
        """Its result is not reused, even if the case now fails or is interrupted. Its files stay."""
        if (folder := self.case_folder(fingerprint)).is_dir():
            write_bytes(folder / _DISOWNED, b"")

    def _stored(self, fingerprint: str, with_run: bool) -> dict[str, Any] | None:
        folder = self.case_folder(fingerprint)
        try:
            result = json.loads((folder / "result.json").read_bytes())
        except (OSError, ValueError):
            return None
        whole = isinstance(result, dict) and result.keys() >= {"summary", "days", "daily_profit"}
        return result if whole and (not with_run or (folder / FILE_NAME).is_file()) else None

    def stored_run(self, fingerprint: str) -> str | None:
        return f"cases/{fingerprint}" if (self.case_folder(fingerprint) / FILE_NAME).is_file() else None

    def keep(self, fingerprint: str, outcome: Outcome) -> None:
        """A run that was kept earlier stays, unless its result is now another."""
        folder, earlier = self.case_folder(fingerprint), self._stored(fingerprint, with_run=False)
        outdated = outcome.store is not None or earlier not in (None, outcome.result)
        for stale in ("result.json", FILE_NAME, "report.html") if outdated else ():
            (folder / stale).unlink(missing_ok=True)
        if outcome.store is not None:
            write_bytes(folder / FILE_NAME, zlib.decompress(outcome.store))
        write_bytes(folder / "result.json", json.dumps(outcome.result).encode())
        (folder / _DISOWNED).unlink(missing_ok=True)

    def write(self, sweep: dict[str, Any]) -> None:
        write_bytes(self.path / SWEEP_FILE, json.dumps({"format": SWEEP_FORMAT, **sweep}).encode())

    def set_aside(self, coming: dict[str, Any]) -> Path | None:
        """Copy an earlier sweep to a folder of its own, unless the coming one holds all of its results."""
        try:
            earlier = self.read()
        except InputError:
            return None
        held = {_identity(case) for case in coming["cases"]}
        if all(case["error"] or _identity(case) in held for case in earlier["cases"]):
            return None
        aside = next(path for number in count(1) if not (path := self.path / "earlier" / str(number)).exists())
        for case in earlier["cases"]:
            case["run"] = case["run"] and f"../../{case['run']}"
        SweepFolder(aside).write(weighed(earlier))
        for name in ("sweep.csv", "report.html"):
            if (self.path / name).is_file():
                write_bytes(aside / name, (self.path / name).read_bytes())
        return aside

    def read(self) -> dict[str, Any]:
        path = self.path / SWEEP_FILE
        if not path.is_file():
            raise InputError(f"{self.path} holds no finished sweep. Name the folder that was given to --out.")
        try:
            sweep: dict[str, Any] = json.loads(path.read_bytes())
            newer = (written := sweep.pop("format")) > SWEEP_FORMAT
            whole = sweep.keys() >= {"name", "description", "keys", "cases"}
        except (ValueError, KeyError, TypeError, AttributeError):
            newer = whole = False
        if newer:
            raise _NewerError(f"{path} has a newer format than this tradeday reads. Upgrade tradeday.")
        if not whole:
            raise InputError(f"{path} is damaged. Run the sweep again; its finished cases are kept.")
        resources = (x for case in sweep["cases"] for x in case.get("summary", {}).get("resources", {}).values())
        if written < 2 and any("net_present_value" in figures for figures in resources):
            sweep["notes"] = [_OUTDATED, *sweep.get("notes", ())]
        return sweep


def _identity(case: dict[str, Any]) -> str:
    return json.dumps([case["settings"], case.get("summary"), case["run"], case.get("projects")], sort_keys=True)
