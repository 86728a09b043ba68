"""The front ends: the command line and the dashboard. Nothing in here is public API."""
