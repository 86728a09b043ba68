"""A case: roads, zones, shelters and scenarios, and the folder or zip that holds them."""
