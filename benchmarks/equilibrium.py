"""Selfish routing against AequilibraE's user equilibrium, on Sioux Falls."""

import os
import warnings

import numpy as np
import pandas as pd

import slera_core as slera
from benchmarks.common import case_named, header, row

OPEN = ["6", "16", "19", "20"]


def _aequilibrae_flows(case: slera.Case) -> np.ndarray:
    """Every zone travels to one extra node, which each open shelter joins at no cost."""
    os.environ["AEQ_SHOW_PROGRESS"] = "FALSE"
    from aequilibrae.matrix import AequilibraeMatrix
    from aequilibrae.paths import Graph, TrafficAssignment, TrafficClass

    links, sink, doors = case.links, len(case.nodes) + 1, case.shelters.node[[case.shelters.position[s] for s in OPEN]]
    graph = Graph()
    graph.network = pd.DataFrame(
        {
            "link_id": np.arange(len(links) + len(doors)) + 1,
            "a_node": np.append(links.tail, doors) + 1,
            "b_node": np.append(links.head + 1, [sink] * len(doors)),
            "direction": 1,
            "minutes": np.append(links.minutes, [1e-3] * len(doors)),
            "capacity": np.append(case.link_capacity_people, [1e9] * len(doors)),
        }
    )
    order = np.argsort(case.zones.node)
    centroids = np.append(case.zones.node[order] + 1, sink).astype(np.int64)
    graph.prepare_graph(centroids)
    graph.set_graph("minutes")
    graph.set_blocked_centroid_flows(False)
    matrix = AequilibraeMatrix()
    matrix.create_empty(zones=len(centroids), matrix_names=["people"], memory_only=True)
    matrix.index[:] = centroids
    matrix.matrix["people"][:] = 0
    matrix.matrix["people"][:-1, -1] = case.scenarios.people[0, order]
    matrix.computational_view(["people"])

    assignment = TrafficAssignment()
    assignment.set_classes([TrafficClass("cars", graph, matrix)])
    assignment.set_vdf("BPR")
    assignment.set_vdf_parameters({"alpha": case.bpr_gamma, "beta": float(case.bpr_beta)})
    assignment.set_capacity_field("capacity")
    assignment.set_time_field("minutes")
    assignment.set_algorithm("bfw")
    assignment.max_iter, assignment.rgap_target = 3000, 1e-7
    assignment.execute()
    return np.asarray(assignment.results()["PCE_tot"].reindex(np.arange(len(links)) + 1).fillna(0))


def main() -> None:
    case = case_named("sioux-falls")
    for shelter in OPEN:  # AequilibraE has no shelter capacities
        case = slera.edit_shelter(case, shelter, capacity=1e6)
    plan = slera.evaluate(case, OPEN, routing="selfish")
    ours = plan.routed.on_links(plan.routed.of_scenario(0), len(case.links))
    with warnings.catch_warnings(action="ignore"):
        theirs = _aequilibrae_flows(case)
    header("Scenario s1", "TET", "Largest difference on a link (people)")
    row("SLERA", f"{plan.scenario_tet[0]:,.0f}", "")
    row(
        "AequilibraE",
        f"{theirs @ case.link_minutes(theirs):,.0f}",
        f"{abs(ours - theirs).max():.2f} of {ours.max():,.0f}",
    )
