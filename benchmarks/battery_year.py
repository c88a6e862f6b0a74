"""A battery-year on real prices in three markets, as a whole command."""

from benchmarks.measure import command, real_prices

BATTERY = ("--power-mw", 1, "--energy-mwh", 4, "--json")
CASES = {
    "default strategy, the whole year": (),
    "mpc, February to December": ("--from", "2015-02-01", "--strategy", "mpc"),
    "mpc before every FMM and RTD run, the whole year": ("--strategy", "mpc", "--rebid", "interval"),
}


def main() -> None:
    for label, flags in CASES.items():
        cost = command("backtest", real_prices("daggett-2015"), *BATTERY, *flags)
        (figures,) = cost.json["resources"].values()
        print(
            f"{label}: {cost.cpu_s:.1f} s of CPU, {cost.peak_mb:.0f} MB, ${figures['net_revenue']:,.0f}, "
            f"{figures['rejected_bids']} rejected bids, {figures['failed_solves']} failed solves",
            flush=True,
        )


if __name__ == "__main__":
    main()
