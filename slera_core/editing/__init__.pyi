# What the front ends use.
from .measures import (
    EXTRA_SHELTERS as EXTRA_SHELTERS,
    extra_shelters as extra_shelters,
    without_measure as without_measure,
)
from .new_site import add_exit_at as add_exit_at, add_site_at as add_site_at, nearest_road as nearest_road
from .new_zones import roads_of as roads_of
from .people import without_exit as without_exit
from .redrawing import gathered as gathered, redrawn as redrawn
from .roads import close_links as close_links
from .sites import edit_shelter as edit_shelter, set_statuses as set_statuses
