"""Orders in a resident's terms: streets, areas, turns and traffic posts."""
