"""From a solved plan to what is handed out: orders, clearance times, a report, tables, maps and the plan file."""
