"""Step 5: what is handed out."""

import slera_core as slera
from slera_app.dashboard.frame import page, parts
from slera_app.dashboard.views import days, downloads, plan_map, result

with page("Export") as space:
    answer, picture, _, panel = parts(wide=True)
    with answer:
        plan = result.needed_plan(space, "Exporting")
        view = result.plan_view(space, plan) if plan else None
    if plan is None:
        with picture:
            plan_map.waiting_map(space)
    else:
        with panel:
            days.orders_day_picker(space)
            downloads.head_counts(space)
            downloads.printing(space, view.handout.printing if view else slera.Printing())
            downloads.behaviour(space)
        with answer:
            drawn = downloads.files(space, view.handout) if view else []
        with picture:
            plan_map.plan_map(plan, view, land=drawn[:1], over=drawn[1:], legend=downloads.LEGEND[: len(drawn)])
        with panel:
            if view:
                downloads.order_list(view.handout)
            result.small_print(plan)
