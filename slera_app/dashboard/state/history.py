"""What Undo brings back."""

from dataclasses import fields
from typing import Any, NamedTuple

import slera_core as slera
from slera_core.importers import Finding

MOST_UNDONE = 50


class Step(NamedTuple):
    """The work as it was before one click."""

    case: slera.Case
    settings: slera.Settings
    plan: slera.Plan | None
    findings: tuple[Finding, ...]
    printing: dict[str, Any]
    opened: int
    name: str
    settings_after: slera.Settings
    took_plan: bool
    """Whether the click put another plan in the place of this one."""

    def settings_undone(self, present: slera.Settings) -> slera.Settings:
        """Take back the settings that the click changed. Sliders that were moved since then stay where they are."""
        before = {setting.name: getattr(self.settings, setting.name) for setting in fields(self.settings)}
        changed = {name: value for name, value in before.items() if value != getattr(self.settings_after, name)}
        return present.replace(**changed)
