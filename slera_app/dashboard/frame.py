"""What every page shares: the bar of steps, the layout, error handling, and the progress of jobs."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from slera_app.dashboard.jobs.pool import Job
from slera_app.dashboard.state.session import remember_in_browser, workspace
from slera_app.dashboard.state.workspace import Workspace
from slera_app.dashboard.text import explained, plain
from slera_app.dashboard.widgets import action
from slera_core.errors import Stopped, listed
from slera_core.export import progress_line

STEPS = ("Case", "Shelters", "Plan", "Risk", "Export")
QUICK_SECONDS = 0.45
COUNT_COLUMN = st.column_config.TextColumn(alignment="right")
_STYLE = f"<style>{Path(__file__).with_name('frame.css').read_text('utf-8')}</style>"
_FOLLOW_STEPS = f"<script>{Path(__file__).with_name('steps.js').read_text('utf-8')}</script>"
_PAPER = {"light": "#fff", "dark": "#0e1117"}


class Parts(NamedTuple):
    """In the order of a phone's screen. On a wide one the answer and the panel share a column beside the rest."""

    answer: DeltaGenerator
    picture: DeltaGenerator
    strip: DeltaGenerator
    panel: DeltaGenerator


def parts(*, strip: bool = False, wide: bool = False) -> Parts:
    """`strip` is a band of settings above the map, and `wide` makes room in the panel for charts."""
    return Parts(
        st.container(key="answer"),
        st.container(key="picture", horizontal=True, gap=None),
        st.container(key="strip" if strip else "no-strip", horizontal=True, vertical_alignment="center"),
        st.container(key="wide-panel" if wide else "panel"),
    )


def step_link(step: str, label: str | None = None) -> None:
    st.page_link(f"pages/{step}.py", label=label or step, query_params={"w": workspace().token})


def go_to(step: str) -> None:
    st.switch_page(f"pages/{step}.py", query_params={"w": workspace().token})


@contextlib.contextmanager
def page(title: str) -> Iterator[Workspace]:
    # An emoji, since the browser would fetch a Material icon from Google.
    st.set_page_config(page_title=f"{title} · SLERA", page_icon="🧭", layout="wide")
    st.html(_STYLE.replace("PAPER", _PAPER[st.context.theme.type or "light"]))
    try:
        space = workspace()
        st.session_state.drawn_for = space.opened
        if space.next_step == title:
            space.next_step = ""
        with st.container(horizontal=True, vertical_alignment="center", key="steps"):
            st.page_link("app.py", label="**SLERA**", query_params={"w": space.token})
            for number, step in enumerate(STEPS, 1):
                step_link(step, f"{number} · {step}")
            st.caption(plain(space.title[:60]), text_alignment="right")
            st.button(
                "Undo", icon=":material/undo:", type="tertiary", disabled=not space.history, on_click=action(space.undo)
            )
            remember_in_browser(space)
            st.html(_FOLLOW_STEPS, unsafe_allow_javascript=True)
        with st.container():  # always there, so that what follows keeps its place and maps their view
            if space.notice:
                st.error(plain(space.notice))
                st.toast(plain(space.notice), duration="long")  # the panel may be scrolled far down
                space.notice = ""
        # One place on every page, since the browser may ask for the last page's progress, and fails if it is gone.
        progress, st.session_state.running = st.container(key="progress"), {}
        yield space
        if running := st.session_state.running:
            with progress:
                _progress(running)
        if space.opened != st.session_state.drawn_for:  # a job has opened a case while the page was being drawn
            st.rerun()
    except Exception as error:
        st.error(plain(explained(error)))


def finished(name: str, job: Job, *, wait: float = QUICK_SECONDS, stoppable: bool = True) -> bool:
    """Whether the job has a result. If not, shows its progress or its error, and redraws the page when it ends."""
    if not job.done.wait(wait):
        st.session_state.running[name] = job, stoppable, job.progress.open_shelters
        return False
    if job.error:
        with st.container(horizontal=True, vertical_alignment="center"):
            (st.info if isinstance(job.error, Stopped) else st.error)(plain(explained(job.error)))
            if name.startswith(("solve", "view", "export", "point")):  # these start by themselves
                st.button("Try again", key=f"again-{name}", on_click=workspace().cancel, args=(name,))
    return job.error is None


@st.fragment(run_every=0.4)
def _progress(running: dict[str, tuple[Job, bool, tuple[str, ...]]]) -> None:
    """By name: each job, whether it can be stopped, and the best shelters that the map shows for it."""
    for name, (job, stoppable, drawn) in running.items():
        if job.done.is_set() or (job.progress.open_shelters != drawn and workspace().plan is None):
            st.rerun()
        progress, sites = job.progress, workspace().case.shelters
        share = progress.done if progress.done is not None else 1 - (1 if progress.gap is None else progress.gap)
        best = [sites.label_of(site) for site in progress.open_shelters if site in sites.position]
        opened = f". Best shelters: {listed(best, 3)}" if best else ""
        with st.container(horizontal=True, vertical_alignment="center"):
            st.progress(min(max(share, 0.0), 1.0), plain(progress_line(progress) + opened))
            if stoppable:
                st.button("Stop", key=f"stop-{name}", on_click=job.stop.set, disabled=job.stop.is_set())
