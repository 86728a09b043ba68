"""Which workspace belongs to a browser tab.

Its random token is in the address, so a refresh or a restart finds it again, and in a cookie, for a bare address.
"""

import re
import secrets
import threading
import time

import streamlit as st
from streamlit import runtime
from streamlit.runtime.scriptrunner import get_script_run_ctx

from slera_app.workspace import Workspace
from slera_core.errors import SleraError

MOST_IDLE_IN_MEMORY = 8
_IN_MEMORY: dict[str, Workspace] = {}
_LOCK = threading.Lock()


def workspace() -> Workspace:
    if "workspace" not in st.session_state:
        st.session_state.workspace = _claim()
    space: Workspace = st.session_state.workspace
    return space


def remember_in_browser(space: Workspace) -> None:
    if st.query_params.get("w") != space.token:
        st.query_params["w"] = space.token
    script = f'<script>document.cookie = "slera={space.token}; path=/; max-age=31536000; samesite=strict"</script>'
    if space.touched:  # an idle tab must not take the cookie from one with work in it
        st.html(script, unsafe_allow_javascript=True)


def _claim() -> Workspace:
    asked = st.query_params.get("w")
    token = str(asked or st.context.cookies.get("slera"))
    known, notice = _IN_MEMORY.get(token), ""
    for _ in range(10):  # after a refresh, the old connection takes a moment to close
        if known and known.watched():
            time.sleep(0.05)
    with _LOCK:
        try:
            space = _IN_MEMORY.get(token) or (Workspace.restore(token) if re.fullmatch("[0-9a-f]{32}", token) else None)
        except SleraError as error:
            space, notice = None, str(error)
        if space and token in _IN_MEMORY and space.watched():
            # Two tabs never share: a copied address gets a copy of the work, and a bare one starts afresh.
            space = space.forked(secrets.token_hex(16)) if asked else None
            if space:
                space.save()
        space = space or Workspace.fresh(secrets.token_hex(16))
        space.notice = notice or space.notice
        context = get_script_run_ctx()
        tab = context.session_id if context else ""
        space.watched = lambda: not runtime.exists() or bool(runtime.get_instance().is_active_session(tab))
        for idle in [t for t, other in _IN_MEMORY.items() if not other.watched()][:-MOST_IDLE_IN_MEMORY]:
            del _IN_MEMORY[idle]
        _IN_MEMORY[space.token] = space
        return space
