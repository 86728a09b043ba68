"""What is decided: the plan, its orders, and how they are printed."""

from slera_core.plan.model import EXIT, Flows, Mend, Plan

__all__ = ["EXIT", "Flows", "Mend", "Plan"]
