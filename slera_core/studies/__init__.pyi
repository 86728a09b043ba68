# What the front ends use.
from .carless import USUAL_SHARE as USUAL_SHARE
from .paper import paper_experiments as paper_experiments
from .study import Study as Study, cell_value as cell_value
from .sweep import SYMBOLS as SYMBOLS, grid_values as grid_values
