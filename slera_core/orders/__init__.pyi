# What the front ends use.
from .describing import road_names as road_names
from .making import day_of_orders as day_of_orders, saved_options as saved_options
