"""PGLib-UC's 73-unit case beside the library's formulation with CBC, at the same gap, and its 610-unit case."""

import json
import sys
import tempfile
import time
from pathlib import Path

from benchmarks._grids import case, peer
from sim.clearing.commitment import CommittedCase

GAP = 0.005


def _solved(path: Path, gap: float) -> tuple[CommittedCase, float]:
    started = time.process_time()
    solved = CommittedCase(path, gap=gap)
    spent = time.process_time() - started
    print(
        f"{path.name}: {solved.objective:,.0f}, gap {solved.gap:.2%}, {spent:.1f} s of CPU",
        *solved.warnings,
        flush=True,
    )
    return solved, spent


def small() -> None:
    path = case("pglib-uc/rts_gmlc_2020-07-06.json")
    solved, spent = _solved(path, GAP)
    theirs = peer("commitment", path, GAP)
    print(f"the reference: {theirs['cost']:,.0f}, {theirs['cpu_s']:.1f} s, {theirs['cpu_s'] / spent:.1f} times ours")
    with tempfile.TemporaryDirectory() as folder:
        given = Path(folder, "on.json")
        given.write_text(json.dumps(solved.committed.astype(int).to_dict("list")))
        print(f"our commitment, costed by that formulation: {peer('commitment', path, 0, given)['cost']:,.0f}")


def large() -> None:
    _solved(case("pglib-uc/ca_2014-09-01_reserves_0.json"), 0.01)


def main() -> None:
    for part in (small, large):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()


if __name__ == "__main__":
    main()
