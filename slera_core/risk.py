"""Risk measures over scenarios with any probabilities."""

import numpy as np


def tail_weights(values: np.ndarray, probability: np.ndarray, alpha: float) -> np.ndarray:
    """Weights that sum to 1 over the worst 1 − α of the probability. The scenario at the edge counts in part."""
    worst_first = np.argsort(-values, kind="stable")
    reached = np.minimum(np.cumsum(probability[worst_first]), 1 - alpha)
    reached[1:] -= reached[:-1].copy()
    weights = np.empty(len(values))
    weights[worst_first] = reached / (1 - alpha)
    return weights


def cvar(values: np.ndarray, probability: np.ndarray, alpha: float) -> float:
    """Equation (17) of the paper."""
    return float(tail_weights(values, probability, alpha) @ values)


def value_at_risk(values: np.ndarray, probability: np.ndarray, alpha: float) -> float:
    """Equation (15): the least value that is not exceeded with probability α."""
    order = np.argsort(values, kind="stable")
    at = np.searchsorted(np.cumsum(probability[order]), alpha - 1e-12)
    return float(values[order[min(int(at), len(values) - 1)]])


def risk_weights(values: np.ndarray, probability: np.ndarray, lambda_: float, alpha: float) -> np.ndarray:
    """The weights under which the mean of these values is the objective."""
    return (1 - lambda_) * probability + lambda_ * tail_weights(values, probability, alpha)


def mean_risk(values: np.ndarray, probability: np.ndarray, lambda_: float, alpha: float) -> float:
    """The objective, (1 − λ) E + λ CVaR."""
    return float(risk_weights(values, probability, lambda_, alpha) @ values)
