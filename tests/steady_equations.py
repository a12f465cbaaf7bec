"""Seeded random equations that forget their start, each with a grid for the backward equation."""

from typing import NamedTuple

import numpy as np
from backward import backward_mean

import sdlib as sd

LINE = np.linspace(-14, 14, 2801)
HALF_LINE = np.geomspace(1e-9, 300, 4001)
INTERVAL = np.sin(np.linspace(0, np.pi / 2, 2001)) ** 2
STEADY = 20  # a time by which each has nearly reached its steady law


class Equation(NamedTuple):
    drift: str
    diffusion: str
    params: dict
    x0: float
    grid: np.ndarray

    def sde(self, **options):
        return sd.SDE(self.drift, self.diffusion, self.params, **options)

    def true_mean(self, payoff, t1):
        """By the backward equation; `payoff` is a function of an array."""
        names = {"sqrt": np.sqrt, "tanh": np.tanh, "sin": np.sin, **self.params}
        a, b = (lambda x, text=text: eval(text, names | {"x": x}) + 0 * x for text in self[:2])
        return backward_mean(a, b, payoff, self.x0, t1, self.grid, steps=100)

    def steady_mean_and_spread(self):
        mean = self.true_mean(lambda x: x, 10 * STEADY)
        return mean, np.sqrt(self.true_mean(lambda x: (x - mean) ** 2, 10 * STEADY))


# Drifts, noises, and the grid. The parameters' ranges below keep each law steady and its tails light.
FAMILIES = [
    (
        ["p*(q - x)", "p*x/2 - q*x**3", "-(1 + p)*tanh(x - q)", "p*sin(x)/2 - q*x"],
        ["1", "1 + x**2/(1 + x**2)", "1 + sin(x)/2"],
        LINE,
    ),
    (
        ["p - q*x", "s**2/2 + x*(p - q*x)", "p/(1 + x) - q*x", "p/x - q*x"],
        ["x/2", "sqrt(x)", "x/(1 + x)"],
        HALF_LINE,
    ),
    (["p*(1 - x) - q*x", "p*(1 - x)**2 - q*x**2"], ["x*(1 - x)", "sqrt(x*(1 - x))"], INTERVAL),
]


def steady_equation(seed):
    random = np.random.default_rng(seed)
    drifts, noises, grid = FAMILIES[seed % len(FAMILIES)]
    p, q, s, x0 = random.uniform([0.7, 0.7, 0.6, 0.1], [2, 2, 1.1, 0.9]).round(2).tolist()
    return Equation(
        str(random.choice(drifts)), f"s*({random.choice(noises)})", {"p": p, "q": q, "s": s}, x0, grid
    )
