"""One planner's work: the case, settings, plans and running jobs."""

import contextlib
import secrets
import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import slera_core as slera
from slera_app.dashboard.jobs import tasks
from slera_app.dashboard.jobs.pool import POOL, Job
from slera_app.dashboard.state import disk
from slera_core.case import DATA, EXCLUDED, enough_shelters
from slera_core.editing import gathered
from slera_core.errors import listed
from slera_core.importers import KINDS, Finding, Imported

FIRST_CASE, FIRST_PLAN = "murrindindi", DATA / "first-plan.slera"
MOST_UNDONE, MOST_KEPT = 50, 12
UNATTENDED = ("solve", "import")
"""The jobs that go on when their tab is closed."""
_OF_ONE_PLAN = ("title", "date", "version")
_OUR_METHOD = {"method": "auto", "solver": "scip", "whole_people": False}


class _Step(NamedTuple):
    """What Undo brings back."""

    case: slera.Case
    settings: slera.Settings
    plan: slera.Plan | None
    findings: tuple[Finding, ...]
    opened: int
    name: str
    changed_shelters: bool
    head_counts: dict[str, float] | None


def _new_opening() -> int:
    """Random, since a browser that outlives the server still holds widgets of the openings before."""
    return secrets.randbits(40)


def new_token() -> str:
    return secrets.token_hex(16)


def _still_said(finding: Finding, new: Imported) -> bool:
    return finding.text in new.case.assumptions and all(other.text != finding.text for other in new.findings)


def inputs(case: slera.Case, settings: slera.Settings) -> Hashable:
    """What a plan depends on. How it was searched for, and for how long, makes no plan stale."""
    return case.fingerprint, case.hazard, settings.replace(gap=None, time_limit=None, **_OUR_METHOD)


@dataclass(eq=False)
class Workspace:
    token: str
    case: slera.Case
    settings: slera.Settings
    plan: slera.Plan | None = None
    kept: dict[str, slera.Plan] = field(default_factory=dict)
    findings: tuple[Finding, ...] = ()
    head_counts: dict[str, float] | None = None
    """Counts from the day, by zone; None unless they are in use."""
    ordering: dict[str, Any] = field(default_factory=dict)
    """The options of `orders`."""
    printing: dict[str, Any] = field(default_factory=dict)
    """The options of `Printing`."""
    name: str = ""
    """What the planner calls this work, if not after its case."""
    owner: str = ""
    """The visitor in whose list it is."""
    worked: bool = False
    """Whether the planner has changed anything since the case was opened."""
    history: list[_Step] = field(default_factory=list)
    jobs: dict[str, Job] = field(default_factory=dict)
    notice: str = ""
    """A problem to show once, on the next page that is drawn."""
    next_step: str = ""
    """The page to move to, once a job has opened something."""
    opened: int = field(default_factory=_new_opening)
    """Differs for every case opened, so that maps and tables know when to start afresh."""
    imported: int = 0
    """The opening that the last import made."""
    watched: Callable[[], bool] = lambda: True
    touched: bool = False
    """Whether there is any work worth saving."""
    _written: dict[str, object] = field(default_factory=dict)
    lock: threading.RLock = field(default_factory=threading.RLock)
    """Held by whatever changes the work."""

    @classmethod
    def fresh(cls, token: str) -> "Workspace":
        """It starts on a stored plan, so that there is something to see before the solver has been compiled."""
        case = slera.load_case(FIRST_CASE)
        space = cls(token, case, case.settings)
        with contextlib.suppress(slera.SleraError):
            if inputs((plan := slera.load_plan(FIRST_PLAN)).case, plan.settings) == space.inputs:
                space.plan = replace(plan, case=case)
        return space

    @property
    def inputs(self) -> Hashable:
        return inputs(self.case, self.settings)

    @property
    def stale(self) -> bool:
        return self.plan is None or inputs(self.plan.case, self.plan.settings) != self.inputs

    @property
    def current_plan(self) -> slera.Plan | None:
        """The plan, if it is one that may be acted on."""
        return self.plan if self.plan and not self.stale and self.plan.status in ("optimal", "feasible") else None

    @property
    def title(self) -> str:
        return self.name or self.case.name

    @property
    def busy(self) -> bool:
        return any(not job.done.is_set() for job in list(self.jobs.values()))

    def edit(self, case: slera.Case) -> None:
        """People who were left out come in, if the change gives them a road to a site."""
        if found := gathered(case):
            self.rezone(found)
            return
        self._remember()
        self.case, self.worked = case, True
        self.save()

    def rezone(self, new: Imported) -> None:
        """S follows the new zones, unless the planner has set it."""
        count, usable = self.settings.shelters or 1, int((~new.case.shelters.having(EXCLUDED)).sum())
        count = enough_shelters(new.case) if count == enough_shelters(self.case) else min(count, usable)
        self._remember(changed_shelters=count != self.settings.shelters)
        stale = set(self.case.assumptions) - set(new.case.assumptions)
        stale |= {finding.text for finding in new.findings}
        staying = [f for f in self.findings if not (f.zoning or f.text in stale) or _still_said(f, new)]
        self.findings = tuple(sorted((*new.findings, *staying), key=lambda finding: KINDS.index(finding.kind)))
        self._keep_counts_in(new.case)
        self.case, self.settings, self.worked = new.case, self.settings.replace(shelters=count), True
        self.save()

    def _keep_counts_in(self, case: slera.Case) -> None:
        counts = self.head_counts
        if gone := [self.case.zones.label_of(zone) for zone in counts or () if zone not in case.zones.position]:
            self.notice = f"These zones are gone, and their head counts with them: {listed(gone)}. Count the new ones."
        self.head_counts = counts and {zone: n for zone, n in counts.items() if zone in case.zones.position}

    def set(self, **changes: Any) -> None:
        self.settings, self.worked = self.settings.replace(**changes), True
        self.save()

    def open(self, case: slera.Case, plan: slera.Plan | None = None, findings: tuple[Finding, ...] = ()) -> None:
        """Work on the case before it is put by, and stays in the list of saved work."""
        settings = plan.settings if plan else case.settings
        settings = settings.replace(shelters=settings.shelters or enough_shelters(case), **_OUR_METHOD)
        with self.lock:  # an import opens its case from another thread
            worth_keeping = self.worked or (self.findings and case.name != self.case.name)
            if worth_keeping and self.forked().notice and disk.has(self.token):
                raise slera.SleraError(
                    "Nothing was opened, since the server could not put your present work by. Free some disk space, "
                    "or download the work and delete it from the list."
                )
            self._remember()
            self._leave_case()
            self.case, self.settings, self.plan, self.findings = case, settings, plan, findings
            self.printing = {name: value for name, value in self.printing.items() if name not in _OF_ONE_PLAN}
            self.opened, self.name, self.worked = _new_opening(), "", False
            self.save()

    def take_import(self, new: Imported) -> None:
        with self.lock:
            self.open(new.case, None, new.findings)
            self.imported = self.opened

    def adopt(self, plan: slera.Plan) -> None:
        """A plan of the same place, with the case as it then was."""
        self._remember(changed_shelters=True)
        self.cancel("solve")
        if plan.case.zones.ids != self.case.zones.ids:
            self.findings = tuple(finding for finding in self.findings if not finding.zoning)
        self._keep_counts_in(plan.case)
        self.case, self.settings, self.plan, self.worked = plan.case, plan.settings, plan, True
        self.save()

    def count(self, head_counts: dict[str, float] | None) -> None:
        self.head_counts, self.worked = head_counts, True
        self.save()

    def order(self, **options: Any) -> None:
        self.ordering = self.ordering | options
        self.save()

    def print_with(self, **options: Any) -> None:
        slera.Printing(**self.printing | options)
        self.printing = self.printing | options
        self.save()

    def keep(self, name: str) -> None:
        if self.current_plan is None or not name.strip():
            raise slera.SleraError("To keep a plan, solve it and give it a name.")
        if name.strip() in self.kept or len(self.kept) >= MOST_KEPT:
            raise slera.SleraError(
                f"Kept plans need different names, and there is room for {MOST_KEPT}. Delete one first."
            )
        self.kept, self.worked = self.kept | {name.strip(): self.current_plan}, True
        self.save()

    def forget(self, name: str) -> None:
        self.kept = {other: plan for other, plan in self.kept.items() if other != name}
        self.save()

    def undo(self) -> None:
        if not self.history:
            return
        step = self.history.pop()
        if step.opened != self.opened:
            self._leave_case()
            self.head_counts = step.head_counts
            self.settings, self.plan, self.opened, self.name = step.settings, step.plan, step.opened, step.name
        elif step.changed_shelters:
            self.settings = self.settings.replace(shelters=step.settings.shelters)
        if self.head_counts is not None:
            lost = {zone: n for zone, n in (step.head_counts or {}).items() if zone not in self.case.zones.position}
            self._keep_counts_in(step.case)
            self.head_counts = self.head_counts | lost
        self.case, self.findings = step.case, step.findings
        if step.plan and inputs(step.plan.case, step.plan.settings) == self.inputs:
            self.plan = step.plan
        self.save()

    def _remember(self, *, changed_shelters: bool = False) -> None:
        step = _Step(
            self.case,
            self.settings,
            self.plan,
            self.findings,
            self.opened,
            self.name,
            changed_shelters,
            self.head_counts,
        )
        self.history = [*self.history[1 - MOST_UNDONE :], step]

    def start(self, name: str, key: Hashable, *call: Any, then: Callable[[Any], None] | None = None) -> Job:
        """Replace the job of this name. `then` gets its result, even if the tab has been closed by then."""
        self.cancel(name)
        self.jobs[name] = job = Job(key)

        def finish() -> None:
            if then and self.jobs.get(name) is job:
                then(job.result)

        POOL.start(job, call, lambda: name in UNATTENDED or self.watched(), finish)
        return job

    def job_for(self, name: str, key: Hashable, *call: Any) -> Job:
        """The job with these inputs, started if need be."""
        job = self.jobs.get(name)
        return job if job and job.key == key else self.start(name, key, *call)

    def cancel(self, name: str) -> None:
        if job := self.jobs.pop(name, None):
            job.stop.set()

    def _leave_case(self) -> None:
        self.head_counts = None
        for name in list(self.jobs):
            self.cancel(name)

    def apply(self, change: slera.Change) -> None:
        """What a study proposes. Its shelters stay open until the next solve."""
        self._remember(changed_shelters=True)
        self.case, self.worked = change.case, True
        self.settings = self.settings.replace(shelters=change.settings.shelters)
        self.save()
        if self.stale:
            self.solve(change.open_shelters)

    def solve(self, shelters: tuple[str, ...] = ()) -> Job:
        """With `shelters`, only their routes."""
        case = self.case

        def take(plan: slera.Plan) -> None:
            # A search that was cut short, or made for other inputs, must not displace a good plan.
            if (good := self.current_plan) and good.objective is not None:
                if inputs(case, plan.settings) != self.inputs or plan.objective is None:
                    return
                if plan.status != "optimal" and plan.objective > good.objective:
                    return
            self.plan = replace(plan, case=case)
            self.save(touch=False)

        call = ("evaluate", (case, shelters, self.settings)) if shelters else ("solve", (case, self.settings))
        return self.start("solve", self.inputs, tasks.cached_call, *call, {}, then=take)

    def forked(self, name: str = "", *, owner: str = "") -> "Workspace":
        """A saved copy, under a new token."""
        work: dict[str, Any] = self._work | {"name": name or self.name, "owner": owner or self.owner}
        copy = Workspace(new_token(), **work, history=list(self.history))
        copy.save()
        return copy

    def rename(self, name: str) -> None:
        self.name, self.worked = name.strip(), True
        self.save()

    @property
    def _work(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in disk.SAVED}

    def case_zip(self) -> bytes:
        return disk.case_zip(self.case, self.settings)

    def save(self, *, touch: bool = True) -> None:
        """Write what has changed. A visit that changes nothing leaves nothing on disk."""
        with self.lock:
            self.touched |= touch
            if self.plan and self.plan.case.measures != self.case.measures and not self.stale:
                self.plan = replace(self.plan, case=self.case)  # measures change its orders, and none of its figures
            try:
                self._written = disk.write(self.token, self._work, self._written) if self.touched else {}
            except slera.SleraError as error:
                cause = getattr(error.__cause__, "strerror", "")
                self.notice = (
                    f"Your work is safe in this tab, but the server could not save it ({cause}). Download it, or "
                    "free some disk space."
                )

    @classmethod
    def restore(cls, token: str) -> "Workspace | None":
        """None if nothing was saved. Raises SleraError if it was, and cannot be read."""
        work = disk.read(token)
        return cls(token, **work, touched=True) if work else None
