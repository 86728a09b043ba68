"""The list of a visitor's saved work."""

import contextlib
from datetime import UTC, datetime, tzinfo
from zoneinfo import ZoneInfo

import streamlit as st

from slera_app.dashboard.frame import go_to
from slera_app.dashboard.state import disk, session
from slera_app.dashboard.state.workspace import Workspace
from slera_app.dashboard.text import plain
from slera_app.dashboard.widgets import action

FIRST_SHOWN = 20


def _when(seconds: float) -> str:
    zone: tzinfo = UTC
    with contextlib.suppress(LookupError, ValueError):
        zone = ZoneInfo(str(st.context.timezone))
    return datetime.fromtimestamp(seconds, zone).strftime("%d %b %Y, %H:%M %Z")


def _open(token: str) -> None:
    session.switch_to(token)
    session.workspace().next_step = "Plan"


def _copy(token: str) -> None:
    space = session.own_work(token)
    space.forked(f"{space.title} (copy)")


def _rename(token: str) -> None:
    session.own_work(token).rename(st.session_state[f"name-{token}"])


def saved_list(space: Workspace, most: int | None = None) -> None:
    """With `most`, only so many of the latest, beside the one that is open."""
    listing = session.saved_work()
    if most:
        listing = [work for work in listing if work.token != space.token][:most]
        if listing:
            st.caption("Or go on with your saved work")
    elif not listing:
        st.caption("Nothing is saved yet. Your work is saved by itself, from the first change.")
    elif len(listing) > FIRST_SHOWN and not st.toggle(f"Show all {len(listing):,}"):
        listing = listing[:FIRST_SHOWN]
    for work in listing:
        _row(work, work.token == space.token)
    with space.lock:  # a job may be half way through opening something
        step = space.next_step
    if step:
        go_to(step)


def _row(work: disk.Listed, is_open: bool) -> None:
    token = work.token
    with st.container(border=True, horizontal=True, vertical_alignment="center", gap="xsmall", key=f"work-{token}"):
        when = _when(work.seconds) + " · open here" * is_open
        st.markdown(f"**{plain(work.name)}**  \n:small[{when}]", width="stretch")
        st.button("Open", key=f"open-{token}", on_click=action(_open), args=(token,))
        with st.popover("More"):
            with st.form(f"rename-{token}", border=False), st.container(horizontal=True, vertical_alignment="bottom"):
                st.text_input("New name", placeholder=work.name, max_chars=80, key=f"name-{token}")
                st.form_submit_button("Rename", on_click=action(_rename), args=(token,))
            st.button("Make a copy", key=f"copy-{token}", on_click=action(_copy), args=(token,))
            with st.container(horizontal=True, vertical_alignment="center"):
                sure = st.checkbox("It cannot be brought back", key=f"sure-{token}")
                delete = action(session.delete_work)
                st.button("Delete", key=f"delete-{token}", disabled=not sure, on_click=delete, args=(token,))
