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


def diffrax_additive(name, x0, z_of, x_of, drift):
    """A solver of order 3/2, given for free the variable in which the noise is additive."""

    def solve(jax, key, paths, steps):
        import diffrax
        import lineax

        m = jax.numpy
        path = diffrax.UnsafeBrownianPath((paths,), key, levy_area=diffrax.SpaceTimeLevyArea)
        noise = diffrax.ControlTerm(lambda t, z, args: lineax.DiagonalLinearOperator(m.ones(paths)), path)
        terms = diffrax.MultiTerm(diffrax.ODETerm(lambda t, z, args: drift(m, z)), noise)
        start, options = (
            m.full(paths, z_of(m, x0)),
            {"max_steps": steps + 1, "adjoint": diffrax.ForwardMode()},
        )
        return x_of(
            m,
            diffrax.diffeqsolve(terms, getattr(diffrax, name)(), 0.0, 1.0, 1 / steps, start, **options).ys[
                -1
            ],
        )

    return _on_two_devices(solve)


def numba_splitting(case):
    """The splitting by hand. The exact flow of the drift takes its decay over a part of the step."""
    import numba

    rate, follow, kick = {
        "the paper's equation": (
            0.16,
            lambda x, decay: x / math.sqrt(decay + 1.25 * x * x * (1 - decay)),
            lambda x, w: x * math.exp(0.2 * w),
        ),
        "CIR": (
            1.0,
            lambda x, decay: 0.9375 + (x - 0.9375) * decay,
            lambda x, w: (math.sqrt(x) + w / 4) ** 2,
        ),
        "Wright-Fisher": (
            1.82,
            lambda x, decay: 0.71 / 1.82 + (x - 0.71 / 1.82) * decay,
            lambda x, w: math.sin(math.asin(math.sqrt(x)) + 0.3 * w) ** 2,
        ),
    }[case]
    follow, kick = (numba.njit(function, fastmath=True) for function in (follow, kick))

    @numba.njit(parallel=True, fastmath=True)
    def kernel(generators, x0, paths, steps):
        x, dt = np.full((2, paths // 2), x0), 1 / steps
        outer, inner = math.exp(-rate * dt * (3 - math.sqrt(3)) / 6), math.exp(-rate * dt / math.sqrt(3))
        for thread in numba.prange(2):
            random, own = generators[np.int64(thread)], x[thread]
            for _ in range(steps):
                w, h = random.standard_normal(len(own)), random.standard_normal(len(own))
                for i in range(len(own)):
                    y = follow(kick(follow(own[i], outer), math.sqrt(dt) * (w[i] + h[i]) / 2), inner)
                    own[i] = follow(kick(y, math.sqrt(dt) * (w[i] - h[i]) / 2), outer)
        return x.ravel()

    return lambda x0, paths, steps, seed: kernel(
        numba.typed.List([generator([seed, i]) for i in (0, 1)]), x0, paths, steps
    )
