"""Memory levels off. Python's own blocks are counted, since a process's size also depends on its allocator."""

import gc
import sys

import tradeday

SETTINGS = {"market.layers": "ifm,fmm", "prices.synthetic.history_days": 3}


def live_blocks():
    gc.collect()
    return sys.getallocatedblocks()


def test_memory_levels_off_over_a_long_run():
    blocks = {}

    def count(done, total):
        if done in (10, 40):
            blocks[done] = live_blocks()

    tradeday.run("demo", settings=SETTINGS | {"to": "2025-07-12"}, progress=count)
    # Keeping even one object for each of these 30 days' 2,880 intervals would show.
    assert blocks[40] - blocks[10] < 1500


def test_memory_levels_off_over_repeated_runs():
    def blocks_after(runs):
        for _ in range(runs):
            assert tradeday.run("demo", settings=SETTINGS | {"to": "2025-06-02"}).summary["days"] == 1
        return live_blocks()

    settled = blocks_after(3)
    assert blocks_after(10) - settled < 10 * 96
