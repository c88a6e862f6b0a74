"""Which of a run's resources a reader is asking about."""

from sim.assets.figures import Figures
from sim.assets.kinds import kind_of

# Kinds that make up a network, and are seldom what a study asks about.
SUPPORTING = ("generator", "load", "demand", "renewable", "storage")
SITE = "site"


def foreground(resources: dict[str, Figures]) -> list[str]:
    """The resources that a study is about. If it has none, every participant is."""
    participants = [name for name, figures in resources.items() if figures["kind"] != "operator"]
    return [name for name in participants if not resources[name].get("background")] or participants


def subjects(resources: dict[str, Figures]) -> list[str]:
    """Those of the foreground that are not a network's, with a feeder's operator last."""
    names = (name for name in foreground(resources) if resources[name]["kind"] not in SUPPORTING)
    return sorted(names, key=lambda name: kind_of(resources[name]).is_operator)


def site_figures(summary: Figures) -> dict[str, Figures]:
    """Each site as if it were a resource."""
    sites = {}
    for name, site in (summary.get("sites") or {}).items():
        foresight = any(summary["resources"][part].get("foresight") for part in site["parts"])
        adjusted = site["net_revenue"] + site.get("stored_energy_value", 0.0)
        label = f"{name} (site)" if name in summary["resources"] else name
        sites[label] = {"kind": SITE, "foresight": foresight, "adjusted_revenue": adjusted, **site}
    return sites
