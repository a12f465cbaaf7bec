"""The paper's method and its experiment on one page, in plain NumPy.

Numbers in brackets are equations of Stamatiou and Halidias, "Convergence rates of the Semi-Discrete method
for stochastic differential equations" (arXiv:2001.07483). Its example is

    dx = a x (b - x^2) dt + c x dW.    (22)

Arrays have a row for each path and a column for each time. This file needs nothing else of sdlib: copy it
anywhere and run it, and it prints a small Figure 3.
"""

import numpy as np


def c_bar(a: float, b: float, c: float) -> float:
    """Give the factor in mu(u) = C u^3, for condition (6): C = max(a (b + 1), c)."""
    return max(abs(a) * (abs(b) + 1), abs(c))


def tsd_radius(dt: float, C: float, eps1: float = 1 / 3, mu_power: float = 3) -> float:
    """Give TSD's radius (8): R = mu^-1(h), with mu(u) = C u^3 and h = C + sqrt(ln dt^-eps1)."""
    h = C + np.sqrt(-eps1 * np.log(dt))
    return (h / C) ** (1 / mu_power)


def tem_radius(dt: float, C: float, eps2: float = 1 / 2) -> float:
    """Give TEM's radius in (26): R = mu^-1(h), with mu(u) = C u^3 and h = dt^(-eps2/2)."""
    h = dt ** (-eps2 / 2)
    return (h / C) ** (1 / 3)


def sd_step(y: np.ndarray, dt: float, dW: np.ndarray, a: float, b: float, c: float) -> np.ndarray:
    """Take the semi-discrete step (24): y exp((a (b - y^2) - c^2/2) dt + c dW)."""
    return y * np.exp((a * (b - y**2) - c**2 / 2) * dt + c * dW)


def tsd_step(y: np.ndarray, dt: float, dW: np.ndarray, a: float, b: float, c: float, R: float) -> np.ndarray:
    """Take the truncated semi-discrete step (25): y exp((a (b - z^2) - c^2/2) dt + c dW).

    Here z is y clipped to [-R, R], as (8) defines it. The printed (25) clips only positive values.
    """
    z = np.clip(y, -R, R)
    return y * np.exp((a * (b - z**2) - c**2 / 2) * dt + c * dW)


def tem_step(y: np.ndarray, dt: float, dW: np.ndarray, a: float, b: float, c: float, R: float) -> np.ndarray:
    """Take the truncated Euler step (26): y + a z (b - z^2) dt + c z dW, with z as for TSD."""
    z = np.clip(y, -R, R)
    return y + a * z * (b - z**2) * dt + c * z * dW


def exact_solution(x0: float, t: np.ndarray, W: np.ndarray, a: float, b: float, c: float) -> np.ndarray:
    """Solve (22) on the Brownian paths W: x = x0 G / sqrt(1 + 2 a x0^2 int_0^t G^2 ds).

    Here G = exp((a b - c^2/2) t + c W). The integral is taken by the trapezoidal rule, so the times t, which
    start at 0, should be much finer than the step of any scheme that is compared with it.
    """
    G = np.exp((a * b - c**2 / 2) * t + c * W)
    integral = np.zeros_like(G)
    integral[:, 1:] = np.cumsum((G[:, 1:] ** 2 + G[:, :-1] ** 2) / 2 * np.diff(t), axis=1)
    return x0 * G / np.sqrt(1 + 2 * a * x0**2 * integral)


def solve(
    scheme: str, x0: float, dt: float, W: np.ndarray, a: float, b: float, c: float, R: float = np.inf
) -> np.ndarray:
    """Run "SD" (24), "TSD" (25) or "TEM" (26) with the radius R, on Brownian paths W given every dt."""
    if scheme not in ("SD", "TSD", "TEM"):
        raise ValueError(f"scheme must be 'SD', 'TSD' or 'TEM', not {scheme!r}")
    y = np.empty(W.shape)
    y[:, 0] = x0
    for n in range(W.shape[1] - 1):
        dW = W[:, n + 1] - W[:, n]
        if scheme == "SD":
            y[:, n + 1] = sd_step(y[:, n], dt, dW, a, b, c)
        elif scheme == "TSD":
            y[:, n + 1] = tsd_step(y[:, n], dt, dW, a, b, c, R)
        else:
            y[:, n + 1] = tem_step(y[:, n], dt, dW, a, b, c, R)
    return y


def strong_error(y: np.ndarray, x: np.ndarray) -> tuple[float, float]:
    """Estimate E sup_t (y - x)^2, which Theorem 2 bounds, from paths on one noise; and its standard error."""
    largest = np.max((y - x) ** 2, axis=1)
    return largest.mean(), largest.std(ddof=1) / np.sqrt(len(largest))


def print_figure_3(paths: int = 1000, seed: int = 0) -> None:
    """Print the distance between TSD (25) and TEM (26) up to T = 1, with fewer paths and coarser steps."""
    a, b, c, x0 = 0.1, 1, 0.2, 2
    C = c_bar(a, b, c)
    finest = 1e-4
    W = np.zeros((paths, round(1 / finest) + 1))
    W[:, 1:] = np.random.default_rng(seed).normal(0, np.sqrt(finest), W[:, 1:].shape).cumsum(axis=1)

    print(f"E sup (TSD - TEM)^2 over {paths} paths, with its standard error")
    print("step      the paper's mu = C u^3    our variant C u^2")
    for stride in (100, 10, 1):  # all steps read the same Brownian paths
        dt = stride * finest
        tem = solve("TEM", x0, dt, W[:, ::stride], a, b, c, tem_radius(dt, C))
        line = f"{dt:.0e}"
        for mu_power in (3, 2):
            tsd = solve("TSD", x0, dt, W[:, ::stride], a, b, c, tsd_radius(dt, C, mu_power=mu_power))
            error, standard_error = strong_error(tsd, tem)
            line += f"     {error:.2e} +- {standard_error:.1e}  "
        print(line.rstrip())


if __name__ == "__main__":
    print_figure_3()
