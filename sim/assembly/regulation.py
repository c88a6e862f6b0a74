"""How a scenario's regulation awards are called."""

import numpy as np

from markets.errors import about_key
from scenarios.schema.scenario import Scenario
from scenarios.series.signal import read_signal
from sim.loop.regulation import Deployment, SignalDeployment, SteadyDeployment
from sim.loop.run_setup import RunSetup


def deployment(scenario: Scenario, setup: RunSetup) -> Deployment:
    rules, spec = setup.venues[0].rules, scenario.regulation
    if spec.signal is None:
        return SteadyDeployment(rules.reg_up_use, rules.reg_down_use, spec.mileage_per_h * spec.accuracy)
    with about_key("regulation.signal"):
        signal = read_signal(spec.signal, spec.signal_column, setup.calendar, setup.days[0], spec.signal_options)
    setup.notes += signal.notes
    covered = all(0 <= (day - signal.first_day).days < len(signal.days) for day in (setup.days[0], setup.days[-1]))
    values = np.concatenate(signal.days)
    setup.notes.add(
        "regulation_signal",
        f"The regulation signal{'' if covered else ', repeated to cover the run,'} calls on average "
        f"{np.maximum(values, 0).mean():.2f} of an award up and {np.maximum(-values, 0).mean():.2f} down; "
        f"markets and bidders expect {rules.reg_up_use:g} and {rules.reg_down_use:g}.",
    )
    return SignalDeployment(signal, spec.accuracy)
