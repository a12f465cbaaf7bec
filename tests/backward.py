"""Means from the backward equation, in plain NumPy and SciPy. It shares nothing with sdlib."""

import numpy as np
from scipy.linalg import solve_banded


def backward_mean(drift, diffusion, payoff, x0, t1, grid, steps=800):
    """E payoff(x at t1) for an autonomous equation. The ends of the increasing `grid` reflect."""
    a, variance = drift(grid), diffusion(grid) ** 2
    left, right = np.diff(grid, prepend=2 * grid[0] - grid[1]), np.diff(grid, append=2 * grid[-1] - grid[-2])
    # Rates of jumps to the neighbours that match the drift and the variance; upwind where they cannot.
    variance = np.maximum(variance, np.maximum(a * right, -a * left))
    down, up = (
        (variance - a * right) / (left * (left + right)),
        (variance + a * left) / (right * (left + right)),
    )
    down[0] = up[-1] = 0

    def implicit(dt, u):
        return solve_banded((1, 1), [np.roll(-dt * up, 1), 1 + dt * (down + up), np.roll(-dt * down, -1)], u)

    def solved(count):
        u = payoff(grid)
        for _ in range(count):
            u = implicit(t1 / count, u)
        return np.interp(x0, grid, u)

    return 2 * solved(steps) - solved(steps // 2)
