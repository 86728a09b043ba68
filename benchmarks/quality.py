"""Plan quality against spopt's capacitated p-median on free-flow times, on `town`."""

import numpy as np
import pulp
from spopt.locate import PMedian

import slera_core as slera
from benchmarks.common import SETTINGS, case_named, header, row
from slera_core.control import Clock
from slera_core.risk import mean_risk
from slera_core.solving.paper_model import listed_routes
from slera_core.solving.problem import Problem, filled_in


def main() -> None:
    case, settings = case_named("town"), SETTINGS.replace(shelters=8)
    problem = Problem(case, filled_in(case, settings.replace(routes="k:1")), Clock())
    # Mean demand scaled up to the peak, or the sites that it picks could not hold the largest scenario.
    demand = case.mean_people * case.peak_people / case.mean_people.sum()
    model = PMedian.from_cost_matrix(
        problem.router.free_flow_minutes, demand, 8, facility_capacities=case.shelters.capacity
    )
    model.solve(pulp.HiGHS(msg=False))
    sites = [name for name, chosen in zip(case.shelters.ids, model.fac_vars, strict=True) if chosen.value() > 0.5]

    uses = np.zeros((len(case.zones), len(case.links)))
    for route in listed_routes(problem):
        uses[route.zone, list(route.links)] += model.cli_assgn_vars[route.zone][route.shelter].value() > 0.5
    tet = np.array([flow @ case.link_minutes(flow) for flow in case.scenarios.people @ uses])
    ours = slera.solve(case, settings).objective or 0
    objectives = {
        "SLERA": ours,
        "spopt's sites, with SLERA's routing": slera.evaluate(case, sites, settings).objective or 0,
        "spopt's sites and assignment, by quickest roads": mean_risk(
            tet, case.scenarios.probability, settings.lambda_, settings.alpha
        ),
    }
    header("Plan", "Objective", "Against SLERA")
    for name, objective in objectives.items():
        row(name, f"{objective:,.0f}", f"{objective / ours - 1:+.1%}")
