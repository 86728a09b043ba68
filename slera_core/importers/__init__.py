"""From OpenStreetMap and a planner's own files to a case, with a report of all that was assumed."""
