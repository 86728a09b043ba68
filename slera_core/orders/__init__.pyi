# What the front ends use.
from .describing import road_names as road_names
from .making import saved_options as saved_options
