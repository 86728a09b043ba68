"""Plotly figures: plain functions from results to a figure."""

import html
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go

from slera_core.plan import Plan
from slera_core.risk import tail_weights
from slera_core.simulation import Arrivals, Outcome
from slera_core.studies import SYMBOLS, Study

COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#8C6D31", "#6A51A3")
GREY, BAD = "#9AA0A6", "#C2185B"
MEASURES = {
    "objective": "Both, weighted by λ (objective)",
    "expected_tet": "Average total time (expected TET)",
    "cvar": "Total time in the bad cases (CVaR)",
}
Row = Mapping[str, Any]


def _figure(x: str, y: str, height: int = 340) -> go.Figure:
    legend = {"orientation": "h", "y": 1.0, "yanchor": "bottom"}
    return go.Figure(
        layout={
            "xaxis_title": x,
            "yaxis_title": y,
            "height": height,
            "margin": dict.fromkeys("lrtb", 30),
            "legend": legend,
        }
    )


def _shelters(row: Row) -> str:
    return html.escape(", ".join(row["open_shelters"]))


def lambda_range(row: Row) -> str:
    if not row["efficient"]:
        return "beaten on both counts"
    return (
        "chosen by no λ"
        if row["lambda_from"] is None
        else f"λ {round(row['lambda_from'], 2):g} to {round(row['lambda_to'], 2):g}"
    )


def frontier(study: Study) -> go.Figure:
    """Each point's customdata is its row in the study."""
    figure = _figure(f"{MEASURES['expected_tet']}, person-minutes", "Bad cases (CVaR), person-minutes", 420)
    series: dict[int | None, list[int]] = {None: []}
    for number, row in enumerate(study.rows):
        series.setdefault(row["shelters"] if row["efficient"] else None, []).append(number)
    for (count, numbers), colour in zip(
        series.items(), itertools.chain([GREY], itertools.cycle(COLOURS)), strict=False
    ):
        rows = [study.rows[number] for number in numbers]
        figure.add_scatter(
            x=[row["expected_tet"] for row in rows],
            y=[row["cvar"] for row in rows],
            customdata=numbers,
            name=f"Worth considering, S = {count}" if count else "Beaten on both counts",
            mode="markers"
            if not count
            else "lines+markers+text"
            if len(series) == 2 and len(rows) < 7
            else "lines+markers",
            line={"dash": "dot", "width": 1},
            marker={
                "size": 15 if count else 9,
                "color": colour,
                "symbol": ["diamond" if r["efficient"] and r["lambda_from"] is None else "circle" for r in rows],
            },
            unselected={"marker": {"opacity": 0.8}},
            text=[lambda_range(row) for row in rows],
            textposition=["bottom center" if number else "top center" for number in range(len(rows))],
            cliponaxis=False,
            hovertext=[f"{_shelters(row)}<br>{lambda_range(row)}" for row in rows],
            hovertemplate="%{hovertext}<br>Average %{x:,.0f}<br>Bad cases %{y:,.0f}<extra></extra>",
        )
    # Far-off beaten plans would squeeze the frontier into a corner. A double click shows them all.
    for update, measure in ((figure.update_xaxes, "expected_tet"), (figure.update_yaxes, "cvar")):
        values = [row[measure] for row in study.rows if row["efficient"]]
        if len(values) > 1 and (span := max(values) - min(values)):
            top = min(max(values) + 1.5 * span, max(row[measure] for row in study.rows))
            update(range=[min(values) - 0.25 * span, top + 0.25 * span])
    return figure


def sweep(rows: Sequence[Row], names: Sequence[str], measure: str) -> go.Figure:
    """A line for each value of the second setting. Diamonds mark new shelters, and crosses no plan."""
    figure = _figure(SYMBOLS[names[0]], f"{MEASURES[measure]}, person-minutes", 400)
    series: dict[str, list[Row]] = {}
    for row in rows:
        series.setdefault(", ".join(f"{SYMBOLS[name]} = {row[name]:g}" for name in names[1:]), []).append(row)
    for (label, members), colour in zip(series.items(), itertools.cycle(COLOURS), strict=False):
        figure.add_scatter(
            x=[row[names[0]] for row in members],
            y=[row[measure] for row in members],
            name=label or "Best plan",
            mode="lines+markers",
            line_color=colour,
            hovertext=[_shelters(row) for row in members],
        )
    if names[0] == "shelters":
        figure.update_xaxes(tickvals=sorted({row["shelters"] for row in rows}))
    if changed := [row for row in rows if row["changed"]]:
        marker = {"symbol": "diamond-open", "size": 15, "color": BAD, "line_width": 2}
        x, y = ([row[name] for row in changed] for name in (names[0], measure))
        figure.add_scatter(x=x, y=y, name="Shelters change", mode="markers", marker=marker, hoverinfo="skip")
    failed = [(label, row) for label, members in series.items() for row in members if row["status"] == "infeasible"]
    if failed:
        figure.update_layout(yaxis_domain=[0.1, 1], yaxis2={"domain": [0, 0.07], "visible": False}, xaxis_anchor="y2")
        x, texts = [row[names[0]] for _, row in failed], [f"No plan {label}" for label, _ in failed]
        marker = {"symbol": "x", "size": 11, "color": BAD}
        figure.add_scatter(
            x=x,
            y=[0] * len(x),
            yaxis="y2",
            name="No plan",
            mode="markers",
            marker=marker,
            hovertext=texts,
            hoverinfo="text",
        )
    return figure


def stress(study: Study) -> go.Figure:
    figure = _figure("Total evacuation time, person-minutes", "Scenarios")
    for row, colour in zip(study.rows, itertools.cycle(COLOURS), strict=False):
        tet = [detail["tet"] for detail in study.details if detail["plan"] == row["plan"]]
        figure.add_histogram(
            x=tet, name=f"Plan {row['plan']}: {_shelters(row)[:50]}", marker_color=colour, opacity=0.65, bingroup=1
        )
    for name, label in (("expected_tet", "Average"), ("var", "VaR"), ("cvar", "CVaR")):
        figure.add_vline(
            study.rows[0][name], line={"dash": "dot", "color": GREY}, annotation_text=label, annotation_textangle=-90
        )
    return figure.update_layout(barmode="overlay", showlegend=True)


def replications(study: Study) -> go.Figure:
    figure = _figure("Fresh sample", "Objective, person-minutes")
    for shelters, colour in zip(dict.fromkeys(map(_shelters, study.rows)), itertools.cycle(COLOURS), strict=False):
        rows = [row for row in study.rows if _shelters(row) == shelters]
        figure.add_bar(
            x=[r["sample"] for r in rows],
            y=[r["objective"] for r in rows],
            name=shelters or "No plan",
            marker_color=colour,
        )
    return figure.update_layout(showlegend=True)


def closures(study: Study) -> go.Figure:
    """A closure that leaves people without a place has no time to show, and gets a full bar in words."""
    rows = list(study.rows[:12])[::-1]
    longest = max((row["increase"] or 0 for row in rows), default=0) or 1
    figure = _figure("Rise in the planning score if closed", "", 380)
    figure.add_bar(
        x=[1.15 * longest if row["increase"] is None else row["increase"] for row in rows],
        y=list(range(len(rows))),
        orientation="h",
        marker_color=[BAD if row["increase"] is None else COLOURS[0] for row in rows],
        text=[
            f"Cuts off {row['stranded'] + row['overflow']:,.0f} people"
            if row["increase"] is None
            else f"{row['increase']:.1%}"
            for row in rows
        ],
        hoverinfo="skip",
    )
    names = [html.escape(f"{row['road'][:40]}, between {row['between'][:45]}") for row in rows]
    return figure.update_layout(
        xaxis_showticklabels=False, yaxis={"tickvals": list(range(len(rows))), "ticktext": names}
    )


def comparison(study: Study) -> go.Figure:
    figure = _figure("", "Total time, person-minutes")
    for measure, colour in (("expected_tet", COLOURS[0]), ("cvar", BAD)):
        figure.add_bar(
            x=[r["alternative"] for r in study.rows],
            y=[r[measure] for r in study.rows],
            name=MEASURES[measure],
            marker_color=colour,
        )
    return figure


def link_flows(flows: Mapping[str, Sequence[float]]) -> go.Figure:
    """The paper's Figures 2 and 3 in one: how evenly each routing loads the roads."""
    figure = _figure("Links, busiest first", "People, on average")
    for (name, people), colour in zip(flows.items(), COLOURS, strict=False):
        ranked = sorted((float(p) for p in people if p > 0), reverse=True)
        figure.add_scatter(
            x=list(range(1, len(ranked) + 1)), y=ranked, name=name, line={"color": colour, "shape": "hvh"}, mode="lines"
        )
    return figure


def arrivals(outcome: Outcome, zone: Arrivals | None = None) -> go.Figure:
    figure = _figure("Minutes after the order to leave", "People, %", 290)
    figure.add_scatter(x=outcome.departures, y=np.arange(101), name="Have left", line={"color": GREY, "dash": "dot"})
    figure.add_scatter(
        x=outcome.overall.minutes, y=np.arange(101), name="Have arrived (estimate)", line_color=COLOURS[0]
    )
    if zone:
        figure.add_scatter(x=zone.minutes, y=np.arange(101), name="From the chosen zone", line_color=COLOURS[1])
    return figure


def scenarios(plan: Plan) -> go.Figure:
    """From quickest to slowest, each as wide as it is likely."""
    tet, chance = np.array(plan.scenario_tet), plan.case.scenarios.probability
    order, bad = np.argsort(tet, kind="stable"), tail_weights(tet, chance, plan.settings.alpha) > 1e-9
    middle, figure = (
        np.cumsum(chance[order]) - chance[order] / 2,
        _figure("Scenarios, by probability", "Person-minutes", 290),
    )
    for name, colour, members in (("Ordinary", COLOURS[5], ~bad[order]), ("The bad cases", BAD, bad[order])):
        names = [html.escape(plan.case.scenarios.ids[s]) for s in order[members]]
        figure.add_bar(
            x=middle[members],
            y=tet[order][members],
            width=chance[order][members] * 0.94,
            name=name,
            marker_color=colour,
            hovertext=names,
        )
    figure.add_hline(
        plan.expected_tet,
        line={"dash": "dot", "color": GREY},
        annotation_text="Average",
        annotation_position="top left",
    )
    return figure.update_layout(xaxis_tickformat=".0%", barmode="overlay")


def paper_figures(studies: Mapping[str, Study]) -> str:
    """The paper's Figures 2 to 8, as one page that needs no network."""
    grid, links = studies["tables-8-9"].rows, studies["figures-2-3"].rows
    by_lambda, by_alpha = (
        [r for r in grid if r["alpha"] == 0.95],
        [{**r, "changed": False} for r in grid if r["lambda"] == 0.5],
    )
    figures = {
        "Figures 2 and 3: flows on links": link_flows(
            {name: [r[name] for r in links] for name in ("model", "nearest")}
        ),
        "Figure 4: CVaR against λ (α = 0.95)": sweep(by_lambda, ["lambda", "shelters"], "cvar"),
        "Figure 5: expected TET against λ (α = 0.95)": sweep(by_lambda, ["lambda", "shelters"], "expected_tet"),
        "Figure 6: CVaR against α (λ = 0.5)": sweep(by_alpha, ["alpha", "shelters"], "cvar"),
        "Figure 7: objective against α (λ = 0.5)": sweep(by_alpha, ["alpha", "shelters"], "objective"),
        "Figure 8: the frontier (α = 0.95)": frontier(studies["figure-8"]),
    }
    parts = (
        f"<h2>{title}</h2>{f.to_html(full_html=False, include_plotlyjs=not n)}"
        for n, (title, f) in enumerate(figures.items())
    )
    return f'<!doctype html><meta charset="utf-8"><title>Murrindindi, solved exactly</title>{"".join(parts)}'
