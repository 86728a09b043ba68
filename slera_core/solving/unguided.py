"""What happens if drivers are not directed: the two yardsticks for the optimal routing."""

import numpy as np

from slera_core.errors import SleraError
from slera_core.plan import Plan
from slera_core.routing.arrays import Traffic
from slera_core.routing.kernel import total_cost
from slera_core.routing.router import Load, Sites
from slera_core.solving.problem import Problem
from slera_core.solving.results import infeasible_plan, routed_plan

EQUILIBRIUM_GAP = 1e-7


def unguided_plan(problem: Problem, sites: Sites, routing: str) -> Plan:
    """`nearest`: by the quickest empty road, whatever the shelter holds.

    `selfish`: Wardrop's user equilibrium, in which full shelters turn drivers away. Neither is bound by the floor θ.
    """
    router, case = problem.router, problem.case
    nearest = routing == "nearest"
    capacity = np.full(len(sites), 2 * case.peak_people) if nearest else case.shelters.capacity[list(sites)]
    stranded = any(
        people[~reach[:, sites].any(axis=1)].any()
        for people, reach in zip(case.scenarios.people, problem.fit.reach, strict=True)
    )
    if stranded or problem.anyone_trapped or (not nearest and problem.fit.shortfalls(sites, 0)[0].any()):
        return infeasible_plan(problem)

    def as_drivers_see_it(load: Load) -> Load:
        # The equilibrium minimises the integral of each link's time (Beckmann), which has the same form as the TET.
        share = 0.0 if nearest else 1 / (load.costs.beta + 1)
        return load._replace(costs=load.costs._replace(crowding=load.costs.crowding * share))

    warm = None if nearest else router.route(sites, as_drivers_see_it(router.mean), 1e-4)

    def drive(scenario: int) -> tuple[float, Traffic]:
        load = router.scenario(scenario)
        routed = router.route(sites, as_drivers_see_it(load), EQUILIBRIUM_GAP, warm=warm, capacity=capacity)
        if not routed.lower >= routed.upper * (1 - 1e-4):
            raise SleraError(f"The drivers' equilibrium did not settle in scenario {case.scenarios.ids[scenario]}.")
        return total_cost(load.costs, router.segment_flows(routed.traffic)), routed.traffic

    tet, paths = zip(*router.map(drive, range(len(case.scenarios))), strict=True)
    return routed_plan(problem, sites, router.flows(sites, paths), np.array(tet), None, routing)
