"""What an officer is to do at a traffic post."""

import math

from slera_core.errors import listed
from slera_core.export.handout import Handout
from slera_core.wayfinding import posts, turns
from slera_core.wayfinding.streets import streets_of, turn_angle
from slera_core.words import duration

KINDS = {
    posts.CROSS: "Streams cross",
    posts.FORK: "Streams part",
    posts.MERGE: "Streams merge",
    posts.BLOCK: "A queue blocks",
    posts.BEGIN: "One way begins",
    posts.END: "One way ends",
}
_TURNS = {
    turns.STRAIGHT: "straight on",
    turns.U_TURN: "back",
    turns.BEAR_LEFT: "half left",
    turns.BEAR_RIGHT: "half right",
}
MOST_TASKS = 6


def post_name(handout: Handout, post: posts.Post) -> str:
    case, streets = handout.orders.case, streets_of(handout.orders.case)
    if not streets.mapped:
        return f"Junction {case.nodes.ids[post.node]}"
    names, village = streets.names_at(post.node)[:3], streets.village(streets.nodes[post.node])
    kind = "Roundabout" if streets.roundabout[streets.out_of[post.node]].any() else "Junction"
    return ", ".join(
        filter(None, [" × ".join(names) if names[1:] else f"{kind} on {(names or ['an unnamed road'])[0]}", village])
    )


def post_tasks(handout: Handout, post: posts.Post) -> list[tuple[str, str]]:
    """Each as its kind and a sentence."""
    lines = [(KINDS[task.kind], _sentence(handout, task)) for task in post.tasks[:MOST_TASKS]]
    if rest := post.tasks[MOST_TASKS:]:
        most = max(task.people for task in rest)
        lines.append(("Also", f"Lesser conflicts here: {len(rest)}, holding up to {most:,.0f} people each."))
    return lines


def _sentence(handout: Handout, task: posts.Task) -> str:
    orders, streets = handout.orders, streets_of(handout.orders.case)

    def road(link: int) -> str:
        return turns.road_label(orders.case, link) or orders.case.road_name(link).replace("unnamed", "the unnamed")

    def origin(stream: posts.Stream) -> str:
        side = turns.compass(streets.arriving[stream.move[0]] + 180).replace("_", "-")
        return road(stream.move[0]) + f" from the {side}" * streets.mapped

    def angle(stream: posts.Stream) -> float:
        return turn_angle(streets.arriving[stream.move[0]], streets.leaving[stream.move[1]])

    def onward(stream: posts.Stream) -> str:
        kind = turns.kind_of_turn(angle(stream))
        forks = [s for s in task.streams if s.move[0] == stream.move[0] and turns.kind_of_turn(angle(s)) == kind]
        turn = _TURNS.get(kind, kind.replace("_", " "))
        if len(forks) > 1:
            turn = "by the left fork" if stream is min(forks, key=angle) else "by the right fork"
        return f"{turn} " * streets.mapped + f"onto {road(stream.move[1])}"

    first, *rest = task.streams
    parts = [max(round(10 * stream.people / max(sum(s.people for s in task.streams), 1)), 1) for stream in task.streams]
    turns_of = "in turns of about " + " to ".join(str(part // math.gcd(*parts)) for part in parts)
    if task.kind == posts.BEGIN:
        lines = [
            f"Once {road(first.move[0])} is empty of traffic coming in, send outgoing traffic down both sides. "
            "Side streets along it must turn outwards only."
        ]
    elif task.kind == posts.END:
        lines = [
            f"Close the way in along {road(first.move[0])}, to responders too, and bring outgoing traffic back to "
            "its own side."
        ]
    elif task.kind == posts.FORK:
        lines = [
            f"Sort the {orders.case.travel.traffic} on {origin(first)}:",
            *(f"{onward(s)}: {_users(handout, s)}" for s in task.streams),
        ]
    elif task.kind == posts.CROSS:
        lines = [f"Let through, {turns_of}:", *(f"{origin(s)}, {onward(s)}: {s.people:,} people" for s in task.streams)]
    elif task.kind == posts.MERGE:
        lines = [f"Expect queues for {duration(task.minutes)}. Feed {road(first.move[1])} {turns_of}:"]
        lines += [f"{origin(s)}: {s.people:,} people" for s in task.streams]
    else:
        blocked = listed(dict.fromkeys(road(stream.move[1]) for stream in rest), 3)
        lines = [
            f"The queue on {road(first.move[1])} may reach back here for {duration(task.minutes)}. Keep the junction "
            f"clear, so that {task.people:,.0f} people can pass onto {blocked}."
        ]
    return "\n• ".join(lines)


def _users(handout: Handout, stream: posts.Stream) -> str:
    """By goal, since an area's way to its shelter and its way out may part here."""
    orders, areas = handout.orders, dict[str, list[str]]()
    for trip in sorted(stream.trips, key=lambda trip: trip.order >= len(orders.rows)):
        goal = orders.goal_label(orders.rows[trip.order]) if trip.order < len(orders.rows) else "an exit"
        areas.setdefault(goal, []).append(trip.piece.id)
    return f"{stream.people:,} people " + "; ".join(
        f"for {goal} from {', '.join(names)}" for goal, names in areas.items()
    )
