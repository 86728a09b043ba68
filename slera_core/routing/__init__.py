"""The best routing of one scenario to given shelters, compiled with numba."""
