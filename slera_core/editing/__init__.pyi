# What the front ends use.
from . import edit as edit
from .new_site import add_exit_at as add_exit_at, add_site_at as add_site_at, nearest_road as nearest_road
from .new_zones import roads_of as roads_of
from .redrawing import gathered as gathered, redrawn as redrawn
