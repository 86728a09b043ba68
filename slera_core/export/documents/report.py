"""The report: one HTML file that needs no network and prints on A4 and Letter."""

import itertools
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import shapely

from slera_core.case import shapes
from slera_core.case.contraflow import closed_to_all
from slera_core.case.safety import site_labels
from slera_core.export import story, wording
from slera_core.export.handout import Handout
from slera_core.export.maps.atlas import atlas_of
from slera_core.export.maps.drawing import WIDTH, Frame, axis
from slera_core.plan.orders import Order
from slera_core.risk import tail_weights

TEMPLATES = Path(__file__).with_name("templates")
ROUTE_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#333333")


def template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"whole": "{:,.0f}".format, "duration": wording.duration, "percent": "{:.0%}".format}
    return environment.get_template(name)


def report(handout: Handout) -> dict[str, bytes]:
    plan, orders, outcome = handout.plan, handout.orders, handout.outcome
    case = plan.case
    number = {shelter: n for n, shelter in enumerate(plan.open_shelters, 1)}
    in_order = sorted(orders.every, key=lambda row: case.zones.position[row.zone])
    by_zone = [list(rows) for _, rows in itertools.groupby(in_order, lambda row: row.zone)]
    page = template("report.html").render(
        stamp=handout.stamp,
        illustrative=wording.is_illustrative(case),
        plan=plan,
        case=case,
        orders=orders,
        outcome=outcome,
        wording=wording,
        width=WIDTH,
        number=number,
        shelter_label=dict(zip(case.shelters.ids, site_labels(case), strict=True)),
        alarms=story.alarms(handout),
        headline=story.headline(handout),
        findings=[story.who(handout), *story.findings(handout)],
        onward={step.shelter: step for step in orders.next_shelters},
        small_print=" ".join(wording.small_print(plan)),
        unplaced=[(label, people) for label, people in zip(case.zones.labels, orders.unplaced, strict=True) if people],
        overview=_overview(handout),
        zones=[_zone_sheet(handout, rows, number) for rows in by_zone],
        risk=_risk_chart(handout),
        arrival_ticks=axis(max(outcome.overall.minutes_100, outcome.departures[-1])),
    )
    return {"report.html": page.encode()}


def _short(label: str) -> str:
    return label if len(label) <= 30 else label[:29] + "…"


def _overview(handout: Handout) -> dict[str, Any]:
    plan, orders, outcome = handout.plan, handout.orders, handout.outcome
    case, flow, lines = plan.case, outcome.link_people, shapes.link_lines(plan.case)
    zones = list(dict.fromkeys(case.zones.position[row.zone] for row in orders.every))
    homes, sites = shapes.zone_places(case)[zones], shapes.shelter_places(case)[list(plan.sites)]
    frame = Frame(np.vstack([homes, sites, shapely.get_coordinates(lines[flow > 0])]), 470)
    level = wording.wait_classes(outcome.link_waits.longest)
    thickness = np.ceil(6 * np.sqrt(flow / max(flow.max(), 1))).astype(int)
    strokes = [
        {
            "colour": wording.WAIT_CLASSES[kind].colour,
            "width": size,
            "path": frame.path(lines[(level == kind) & (thickness == size)]),
        }
        for kind, size in sorted({*zip(level[flow > 0].tolist(), thickness[flow > 0].tolist(), strict=True)})
    ]
    queues = shapely.line_interpolate_point(lines[[b.link for b in outcome.bottlenecks[:5]]], 0.4, normalized=True)
    jams = frame(shapely.get_coordinates(queues)).round(1)
    taken = [*frame(homes), *jams]
    few = len(zones) + len(sites) <= 25
    return {
        **_base(handout, frame),
        "strokes": strokes,
        "busiest": flow.max(),
        "shelters": frame.markers(sites, [_short(case.shelters.labels[j]) if few else "" for j in plan.sites], taken),
        "numbers": range(1, len(sites) + 1),
        "zones": frame.markers(homes, [_short(case.zones.labels[i]) if few else "" for i in zones], taken),
        "jams": jams,
        "exits": frame(shapes.exit_places(case)[outcome.exit_people > 0]).round(1),
    }


def _base(handout: Handout, frame: Frame) -> dict[str, Any]:
    case = handout.plan.case
    shut = shapes.link_lines(case)[closed_to_all(case, handout.orders.damage)]
    return {
        "frame": frame,
        "roads": frame.roads(atlas_of(case)),
        "hazard": frame.area(shapes.hazard_area(case)),
        "closed": frame.path(shut),
    }


def _zone_sheet(handout: Handout, rows: list[Order], number: dict[str, int]) -> dict[str, Any]:
    case = handout.plan.case
    zone = case.zones.position[rows[0].zone]
    lines = [shapes.route_line(case, zone, row.links) for row in rows]
    goals = list(dict.fromkeys(row.shelter for row in rows if row.shelter))
    exits = [case.exits.position[row.exit] for row in rows if row.exit]
    sites, home = (
        shapes.shelter_places(case)[[case.shelters.position[g] for g in goals]],
        shapes.zone_places(case)[[zone]],
    )
    frame = Frame(np.vstack([home, sites, shapely.get_coordinates(lines)]), 380 if len(rows) <= 3 else 270)
    colours = list(itertools.islice(itertools.cycle(ROUTE_COLOURS), len(rows)))
    # Later routes are thinner, so that all show where they share a road.
    widths = np.linspace(min(1 + 2.5 * len(rows), 11), 2.5, len(rows)).round(1)
    taken = list(frame(home))
    return {
        "id": rows[0].zone,
        "label": case.zones.labels[zone],
        "rows": rows,
        "shelters": [number[goal] for goal in goals],
        "others": sum(row.people for row in rows if row.exit),
        "unplaced": handout.orders.unplaced[zone],
        "colours": colours,
        "trips": [handout.outcome.every_minutes[handout.orders.every.index(row)] for row in rows],
        "arrivals": handout.outcome.zones[rows[0].zone],
        "map": {
            **_base(handout, frame),
            "strokes": [
                {"colour": c, "width": w, "path": frame.path(k)} for c, w, k in zip(colours, widths, lines, strict=True)
            ],
            "shelters": frame.markers(sites, [_short(case.shelters.label_of(g)) for g in goals], taken),
            "numbers": [number[goal] for goal in goals],
            "zones": frame.markers(home, ["Start"], taken),
            "jams": [],
            "exits": frame(shapes.exit_places(case)[exits]).round(1),
        },
    }


def _risk_chart(handout: Handout) -> dict[str, Any]:
    """Scenarios from quickest to slowest, each as wide as it is likely."""
    plan = handout.plan
    tet, chance = np.array(plan.scenario_tet), plan.case.scenarios.probability
    order, bad = np.argsort(tet, kind="stable"), tail_weights(tet, chance, plan.settings.alpha) > 1e-9
    bars = zip(np.cumsum(chance[order]) - chance[order], chance[order], tet[order] / 60, bad[order], strict=True)
    return {"bars": list(bars), "ticks": axis(tet.max() / 60)}
