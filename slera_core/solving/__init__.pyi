# What the front ends use.
from .problem import filled_in as filled_in, is_small as is_small
from .results import checked_plan as checked_plan
from .warmup import ensure_compiled as ensure_compiled, is_compiled as is_compiled
