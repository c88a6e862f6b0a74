"""How a scenario's regulation awards are called."""

from scenarios.schema.scenario import Scenario
from sim.plants.regulation import Deployment, SteadyDeployment
from sim.world import World


def deployment(scenario: Scenario, world: World) -> Deployment:
    market = scenario.market
    return SteadyDeployment(market.reg_up_use, market.reg_down_use, scenario.regulation.mileage_per_h)
