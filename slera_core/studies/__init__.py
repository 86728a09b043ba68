"""Questions about plans: what caution costs, how many shelters are enough, and whether a plan holds up."""
