"""`python -m tests.soak`, which `make soak` runs."""

import argparse
import gc
import os
import re
import shutil
import sys
import tempfile
from collections import Counter, defaultdict
from functools import partial
from pathlib import Path

from tests.soak import prices
from tests.soak.caps import Caps, each_capped
from tests.soak.checks import put_through
from tests.soak.draw import draw

# A soak whose combinations are refused, or never trade, shows nothing. It fails above this share of either.
MOST_UNTRIED = 0.2
_WARM_UP = """
from = 2025-06-02
to = 2025-06-03
prices.synthetic = {}
battery.main = { power_mw = 1, energy_mwh = 2, products = ["energy", "reg_up", "spin"] }
"""


def arguments(words):
    usual = Path(os.environ.get("TRADEDAY_PRICES", Path(__file__).parents[3] / "shared" / "prices"))
    parser = argparse.ArgumentParser(prog="python -m tests.soak")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=300, help="how many seeds")
    parser.add_argument("--jobs", type=int, default=1, help="how many at once")
    parser.add_argument("--days", type=int, default=21, help="the most days of a combination")
    parser.add_argument("--synthetic", action="store_true", help="invent the prices even if real ones are at hand")
    parser.add_argument("--cpu-s", type=int, default=Caps.cpu_s, help="each combination's cap on CPU")
    parser.add_argument("--memory-mb", type=int, default=Caps.memory_mb, help="and on memory")
    parser.add_argument("--keep", type=Path, default=Path("runs/soak"), help="where a failure's files are kept")
    args = parser.parse_args(words)
    args.prices = usual if usual.is_dir() and not args.synthetic else None
    return args


def warm_up():
    """Imports and compiled loops, paid for once and not by each child."""
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "scenario.toml").write_text(_WARM_UP)
        (Path(name) / "terms.toml").write_text("life_years = 10\ndiscount_rate = 0.1\n")
        put_through(Path(name), 0)
    gc.freeze()


def play(seed, args, folder):
    folder.mkdir()
    draw(seed, args.prices, args.days).write(folder)
    return put_through(folder, seed)


def describe_failure(seed, failure, args, folder):
    kept = shutil.copytree(folder, args.keep / str(seed), dirs_exist_ok=True)
    scenario = "".join(path.read_text() for path in folder.glob("scenario.toml"))
    flags = f"--first {seed} --count 1 --days {args.days}" + ("" if args.prices else " --synthetic")
    return f"{failure.strip()}\n\n{scenario}\nIts files are in {kept}. To replay it: python -m tests.soak {flags}\n"


def verdict(endings):
    """The tally's lines, and whether the soak has passed."""
    failed = sorted(seed for seed, ending in endings.items() if ending.failure)
    tally, untried = defaultdict(list), Counter()
    for seed, ending in sorted(endings.items()):
        value = ending.value or {"refused": {}, "remarks": []}
        for step, message in value["refused"].items():
            tally[f"{step} refused: {re.sub(r'[-+]?[0-9][-+:.,0-9T]*', '#', message)}"].append(seed)
        for remark in value["remarks"]:
            tally[remark].append(seed)
        untried[bool(value["refused"] or "idle" in value["remarks"])] += 1
    lines = [f"{len(seeds):4} {what} (seeds {', '.join(map(str, seeds[:8]))})" for what, seeds in sorted(tally.items())]
    # One alone may be: that is the replay of a seed.
    too_few = untried[True] > max(MOST_UNTRIED * len(endings), 1)
    if too_few:
        lines.append(f"FAILED: {untried[True]} were refused or idle, which is over {MOST_UNTRIED:.0%}")
    cpu_s, memory_mb = [x.cpu_s for x in endings.values()], [x.memory_mb for x in endings.values()]
    lines.append(
        f"{len(endings) - len(failed)} of {len(endings)} passed, {untried[True]} of them refused or idle, in "
        f"{sum(cpu_s):.0f} s of CPU. The most that one took was {max(cpu_s):.0f} s and {max(memory_mb):.0f} MB."
    )
    return lines + [f"FAILED: seeds {', '.join(map(str, failed))}"] * bool(failed), not (failed or too_few)


def main(words=None):
    args = arguments(words)
    seeds, endings = range(args.first, args.first + args.count), {}
    print(f"Seeds {seeds[0]} to {seeds[-1]}, on {args.prices or 'invented prices'}")
    warm_up()
    for seed in seeds:
        prices.whole(prices.source_of(seed), args.prices)
    with tempfile.TemporaryDirectory() as name:
        plays = {seed: partial(play, seed, args, Path(name, str(seed))) for seed in seeds}
        for seed, ending in each_capped(plays, Caps(args.cpu_s, args.memory_mb), args.jobs):
            endings[seed], folder = ending, Path(name, str(seed))
            word = "FAILED" if ending.failure else " ".join(f"{x} refused" for x in ending.value["refused"]) or "ok"
            print(f"seed {seed}: {word} ({ending.cpu_s:.1f} s, {ending.memory_mb:.0f} MB)")
            if ending.failure:
                print(describe_failure(seed, ending.failure, args, folder))
            shutil.rmtree(folder)
    lines, passed = verdict(endings)
    print("\n".join(lines))
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
