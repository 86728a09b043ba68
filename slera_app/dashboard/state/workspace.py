"""One planner's work: the case, settings, plans and running jobs."""

import contextlib
import secrets
import threading
from collections.abc import Callable, Hashable
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import slera_core as slera
from slera_app.dashboard.jobs import tasks
from slera_app.dashboard.jobs.pool import POOL, Job
from slera_app.dashboard.state import disk
from slera_app.dashboard.state.history import MOST_UNDONE, Step
from slera_core.case import DATA, EXCLUDED, Fingerprint, Result, enough_shelters, fingerprint
from slera_core.editing import gathered
from slera_core.errors import listed
from slera_core.importers import KINDS, Finding, Imported
from slera_core.plan import Mend

FIRST_CASE, FIRST_PLAN = "murrindindi", DATA / "first-plan.slera"
MOST_KEPT = 12
UNATTENDED = ("solve", "import")
"""The jobs that go on when their tab is closed."""
_OF_ONE_ISSUE = ("date", "version")
_OF_ONE_PLAN = ("title", *_OF_ONE_ISSUE)
_OUR_METHOD = {"method": "auto", "solver": "scip", "whole_people": False}


def _new_opening() -> int:
    """Random, since a browser that outlives the server still holds widgets of the openings before."""
    return secrets.randbits(40)


def new_token() -> str:
    return secrets.token_hex(16)


def _still_said(finding: Finding, new: Imported) -> bool:
    return finding.text in new.case.assumptions and all(other.text != finding.text for other in new.findings)


@dataclass(eq=False)
class Workspace:
    token: str
    case: slera.Case
    settings: slera.Settings
    plan: slera.Plan | None = None
    kept: dict[str, slera.Plan] = field(default_factory=dict)
    findings: tuple[Finding, ...] = ()
    printing: dict[str, Any] = field(default_factory=dict)
    """The options of `Printing`."""
    name: str = ""
    """What the planner calls this work, if not after its case."""
    owner: str = ""
    """The visitor in whose list it is."""
    worked: bool = False
    """Whether the planner has changed anything since the case was opened."""
    history: list[Step] = field(default_factory=list)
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
            if (plan := slera.load_plan(FIRST_PLAN)).holds_for(case, case.settings):
                space.plan = plan.with_case(case)
        return space

    @property
    def inputs(self) -> Fingerprint:
        """What a plan depends on."""
        return fingerprint(Result.PLAN, self.case, self.settings)

    @property
    def study_inputs(self) -> Fingerprint:
        """What a study's answer depends on, which is also names, order options and measures."""
        return fingerprint(Result.ANSWERS, self.case, self.settings)

    @property
    def stale(self) -> bool:
        return self.plan is None or not self.plan.holds_for(self.case, self.settings)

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

    def edit(self, case: slera.Case, settings: slera.Settings | None = None) -> None:
        """People who were left out come in, if the change gives them a road to a site."""
        if with_more_people := gathered(case):
            self.rezone(with_more_people, settings)
        else:
            self._change(case, settings)

    def rezone(self, new: Imported, settings: slera.Settings | None = None) -> None:
        """S follows the new zones, unless the planner has set it."""
        settings = settings or self.settings
        count, usable = settings.shelters or 1, int((~new.case.shelters.having(EXCLUDED)).sum())
        count = enough_shelters(new.case) if count == enough_shelters(self.case) else min(count, usable)
        outdated = set(self.case.assumptions) - set(new.case.assumptions)
        outdated |= {finding.text for finding in new.findings}
        staying = [old for old in self.findings if not (old.zoning or old.text in outdated) or _still_said(old, new)]
        findings = sorted((*new.findings, *staying), key=lambda finding: KINDS.index(finding.kind))
        self._tell_of_lost_counts(new.case)
        self._change(new.case, settings.replace(shelters=count), findings=tuple(findings))

    def _tell_of_lost_counts(self, case: slera.Case) -> None:
        counted = [zone for zone, _ in self.case.order_options.head_counts if zone in self.case.zones.position]
        still_counted = dict(case.order_options.head_counts)
        if gone := [self.case.zones.label_of(zone) for zone in counted if zone not in still_counted]:
            self.notice = f"These zones are gone, and their head counts with them: {listed(gone)}. Count the new ones."

    def _change(
        self,
        case: slera.Case,
        settings: slera.Settings | None = None,
        *,
        plan: slera.Plan | None = None,
        findings: tuple[Finding, ...] | None = None,
    ) -> None:
        """Make one step that Undo can take back. Whatever is None stays as it is."""
        settings = settings or self.settings
        self._remember(settings, took_plan=plan is not None)
        self.case, self.settings, self.plan, self.worked = case, settings, plan or self.plan, True
        self.findings = self.findings if findings is None else findings
        self.save()

    def mend(self, mend: Mend) -> None:
        self.edit(*mend.apply(self.case, self.settings))
        self.solve()

    def set(self, **changes: Any) -> None:
        self.settings, self.worked = self.settings.replace(**changes), True
        self.save()

    def open(self, case: slera.Case, plan: slera.Plan | None = None, findings: tuple[Finding, ...] = ()) -> None:
        """Work on the case before it is put by, and stays in the list of saved work."""
        settings = plan.settings if plan else case.settings
        settings = settings.replace(shelters=settings.shelters or enough_shelters(case), **_OUR_METHOD)
        with self.lock:  # an import opens its case from another thread
            has_work = self.worked or (self.findings and case.name != self.case.name)
            if has_work and self.forked().notice and disk.has(self.token):
                raise slera.SleraError(
                    "Nothing was opened, since the server could not put your present work by. Free some disk space, "
                    "or download the work and delete it from the list."
                )
            self._remember(settings)
            self._cancel_all()
            self.case, self.settings, self.plan, self.findings = case, settings, plan, findings
            self.printing = {name: value for name, value in self.printing.items() if name not in _OF_ONE_PLAN}
            if plan and plan.printing:  # its date and version stay with the plan, and go when its orders change
                printed = asdict(plan.printing)
                self.printing = {name: value for name, value in printed.items() if name not in _OF_ONE_ISSUE}
            self.opened, self.name, self.worked = _new_opening(), "", False
            self.save()

    def take_import(self, new: Imported) -> None:
        with self.lock:
            self.open(new.case, None, new.findings)
            self.imported = self.opened

    def adopt(self, plan: slera.Plan) -> None:
        """Take up a plan of the same place, with its settings and the case as it then was."""
        self.cancel("solve")
        same_zones = plan.case.zones.ids == self.case.zones.ids
        findings = tuple(finding for finding in self.findings if same_zones or not finding.zoning)
        self._change(plan.case, plan.settings, plan=plan, findings=findings)

    def order(self, **options: Any) -> None:
        """Change how orders are made. The options belong to the case, so every page and study follows."""
        self._change(replace(self.case, order_options=replace(self.case.order_options, **options)))

    def count(self, head_counts: dict[str, float]) -> None:
        self.order(head_counts=tuple(sorted(head_counts.items())))

    def assume(self, **behaviour: Any) -> None:
        """Change what every replay assumes."""
        self._change(replace(self.case, behaviour=replace(self.case.behaviour, **behaviour)))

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
        self.case, self.findings = step.case, step.findings
        if step.opened != self.opened:
            self._cancel_all()
            self.settings, self.plan, self.printing = step.settings, step.plan, step.printing
            self.opened, self.name = step.opened, step.name
        else:
            self.settings = step.settings_undone(self.settings)
            if step.took_plan or self._should_come_back(step.plan):
                self.plan = step.plan
        self.save()

    def _should_come_back(self, earlier: slera.Plan | None) -> bool:
        """An earlier plan that holds again takes the place of a stale one, and of any other if it has orders."""
        if earlier is None or not earlier.holds_for(self.case, self.settings):
            return False
        return self.stale or earlier.orders is not None

    def _remember(self, settings_after: slera.Settings, *, took_plan: bool = False) -> None:
        step = Step(
            case=self.case,
            settings=self.settings,
            plan=self.plan,
            findings=self.findings,
            printing=self.printing,
            opened=self.opened,
            name=self.name,
            settings_after=settings_after,
            took_plan=took_plan,
        )
        self.history = [*self.history[1 - MOST_UNDONE :], step]

    def start(self, name: str, key: Hashable, *call: Any, then: Callable[[Any], None] | None = None) -> Job:
        """Replace the job of this name. `then` gets its result, even if the tab has been closed by then."""
        self.cancel(name)
        self.jobs[name] = job = Job(key)

        def finish() -> None:
            with self.lock:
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

    def _cancel_all(self) -> None:
        for name in list(self.jobs):
            self.cancel(name)

    def apply(self, change: slera.Change) -> None:
        """Make what a study proposes. Its shelters stay open until the next solve."""
        change = replace(change, settings=self.settings.replace(shelters=change.settings.shelters))
        if self.plan and change.leaves(self.plan):
            self._change(change.case, change.settings, plan=change.plan(self.plan))
            return
        self._change(change.case, change.settings)
        if self.stale:
            self.solve(change.open_shelters, change.orders)

    def solve(self, shelters: tuple[str, ...] = (), orders: slera.Orders | None = None) -> Job:
        """With `shelters`, find only their routes. `orders` go with the plan, as if they had been issued."""
        case = self.case

        def take(plan: slera.Plan) -> None:
            plan = replace(plan, case=case, orders=orders)
            if self._is_better(plan):
                self.plan = self._with_issued_orders(plan)
                self.save(touch=False)

        call = ("evaluate", (case, shelters, self.settings)) if shelters else ("solve", (case, self.settings))
        return self.start("solve", self.inputs, tasks.cached_call, *call, {}, then=take)

    def _is_better(self, plan: slera.Plan) -> bool:
        """A search that was cut short, or made for other inputs, must not displace a good plan."""
        good = self.current_plan
        if good is None or good.objective is None:
            return True
        if plan.objective is None or not plan.holds_for(self.case, self.settings):
            return False
        return plan.status == "optimal" or plan.objective <= good.objective

    def _with_issued_orders(self, plan: slera.Plan) -> slera.Plan:
        """Orders that were handed out stay, if a new solve opens the same shelters and they still hold."""
        before = self.plan
        if plan.orders or before is None:
            return plan
        issued = before.issued_orders
        if issued is None or not issued.hold_for(plan.case, plan.settings, plan.open_shelters):
            return plan
        printing = before.printing
        reads_alike = before.case is plan.case and before.settings == plan.settings
        if printing and not reads_alike:
            printing = printing.undated()
        return replace(plan, orders=issued, printing=printing)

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
            self._rebind_plan()
            try:
                self._written = disk.write(self.token, self._work, self._written) if self.touched else {}
            except slera.SleraError as error:
                cause = getattr(error.__cause__, "strerror", "")
                self.notice = (
                    f"Your work is safe in this tab, but the server could not save it ({cause}). Download it, or "
                    "free some disk space."
                )

    def _rebind_plan(self) -> None:
        """A plan that still holds takes on the case's present names, order options and measures."""
        if self.plan and not self.stale:
            self.plan = self.plan.with_case(self.case)

    @classmethod
    def restore(cls, token: str) -> "Workspace | None":
        """None if nothing was saved. Raises SleraError if it was, and cannot be read."""
        if not (work := disk.read(token)):
            return None
        space = cls(token, **work, touched=True)
        space._rebind_plan()
        return space
