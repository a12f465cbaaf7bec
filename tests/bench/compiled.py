"""The peers that compile. Each maker returns a function of (paths, steps, seed) that uses both cores."""

import functools
import math
import os

import numpy as np
from loops import X0, A, B, C, generator


def numba_prange():
    import numba

    @numba.njit(parallel=True, fastmath=True)
    def kernel(generators, paths, steps):
        x, dt = np.full((len(generators), paths // len(generators)), X0), 1 / steps
        for thread in numba.prange(len(generators)):
            random, own = generators[np.int64(thread)], x[thread]
            for _ in range(steps):  # paths innermost, so that their exponentials overlap
                noise = random.standard_normal(len(own))
                for i in range(len(own)):
                    own[i] *= math.exp(
                        (A * (B - own[i] ** 2) - C * C / 2) * dt + C * math.sqrt(dt) * noise[i]
                    )
        return x.ravel()

    numba.set_num_threads(min(2, numba.config.NUMBA_NUM_THREADS))
    # A Generator is several times faster here than the np.random functions.
    return lambda paths, steps, seed: kernel(
        numba.typed.List([generator([seed, i]) for i in (0, 1)]), paths, steps
    )


def numba_prange_over_paths():
    """The loop that most people write first."""
    import numba

    @numba.njit(parallel=True, fastmath=True)
    def run(paths, steps, seed):
        x, dt = np.empty(paths), 1 / steps
        for path in numba.prange(paths):
            np.random.seed(seed * paths + path)
            y = X0
            for _ in range(steps):
                y *= math.exp(
                    (A * (B - y * y) - C * C / 2) * dt + C * math.sqrt(dt) * np.random.standard_normal()
                )
            x[path] = y
        return x

    return run


def _on_two_devices(solve):
    os.environ["XLA_FLAGS"] = "--xla_force_host_platform_device_count=2"
    import jax

    jax.config.update("jax_enable_x64", True)
    mapped = jax.pmap(functools.partial(solve, jax), static_broadcasted_argnums=(1, 2))

    def run(paths, steps, seed):
        keys = jax.random.split(jax.random.key(seed), 2)  # on a CPU, threefry beats the rbg generators
        return np.asarray(mapped(keys, paths // 2, steps)).ravel()

    return run


def jax_scan():
    def solve(jax, key, paths, steps):
        def step(x, key):
            dw = jax.random.normal(key, (paths,)) / math.sqrt(steps)
            return x * jax.numpy.exp((A * (B - x * x) - C * C / 2) / steps + C * dw), None

        return jax.lax.scan(step, jax.numpy.full(paths, X0), jax.random.split(key, steps))[0]

    return _on_two_devices(solve)


def diffrax_euler():
    def solve(jax, key, paths, steps):
        import diffrax
        import lineax

        noise = diffrax.ControlTerm(
            lambda t, x, args: lineax.DiagonalLinearOperator(C * x), diffrax.UnsafeBrownianPath((paths,), key)
        )
        terms = diffrax.MultiTerm(diffrax.ODETerm(lambda t, x, args: A * x * (B - x * x)), noise)
        start, options = jax.numpy.full(paths, X0), {"max_steps": steps + 1, "adjoint": diffrax.ForwardMode()}
        return diffrax.diffeqsolve(terms, diffrax.Euler(), 0.0, 1.0, 1 / steps, start, **options).ys[-1]

    return _on_two_devices(solve)


def pyito_euler():
    import pyito

    # One system of many independent components is much faster there than many scalar paths.
    equation = pyito.SDE(lambda t, x, args: A * x * (B - x * x), lambda t, x, args: C * x)

    def run(paths, steps, seed):
        start = np.full(paths // 20, X0)
        return pyito.integrate(equation, start, (0.0, 1.0), 1 / steps, n_paths=20, seed=20 * seed).ravel()

    return run
