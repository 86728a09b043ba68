"""Choose shelters and waivers, with a proven bound."""
