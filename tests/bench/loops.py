"""What one would write without sdlib. Each function takes (paths, steps, seed) and returns final values."""

import numpy as np

A, B, C, X0 = 0.1, 1.0, 0.2, 2.0
KAPPA, THETA, SIGMA = 2.0, 0.4, 0.6


def generator(seed):
    return np.random.Generator(np.random.SFC64(seed))  # NumPy's fastest


def sd_step(x, frozen, dw, dt, work):
    """In place, with `dw` already multiplied by c."""
    np.multiply(frozen, frozen, out=work)
    work *= -A * dt
    work += (A * B - C * C / 2) * dt
    work += dw
    x *= np.exp(work, out=work)


def numpy_sd(paths, steps, seed):
    random, dt = generator(seed), 1 / steps
    x, work = np.full(paths, X0), np.empty(paths)
    noise = np.empty((np.gcd(steps, 10 ** int(np.log10(max(1, 50_000 // paths)))), paths))
    for _ in range(steps // len(noise)):
        random.standard_normal(out=noise)
        noise *= C * np.sqrt(dt)
        for dw in noise:
            sd_step(x, x, dw, dt, work)
    return x


def numpy_euler(coefficients, x0, paths, steps, seed):
    """For any equation, whose drift and diffusion are `coefficients(t, x)`."""
    random, x, dw = generator(seed), np.full(paths, x0), np.empty(paths)
    for step in range(steps):
        a, b = coefficients(step / steps, x)
        random.standard_normal(out=dw)
        dw *= b * steps**-0.5
        x += a / steps
        x += dw
    return x


def numpy_split(paths, steps, seed, two_sided=False):
    """The split step for CIR, or for Wright-Fisher."""
    random, dt = generator(seed), 1 / steps
    x, noise = np.full(paths, THETA), np.empty(paths)
    for _ in range(steps):
        random.standard_normal(out=noise)
        noise *= SIGMA * np.sqrt(dt) / 2
        x *= 1 - (KAPPA - two_sided * SIGMA**2 / 2) * dt
        x += (KAPPA * THETA - SIGMA**2 / 4) * dt
        np.sqrt(x, out=x)
        if two_sided:
            np.arcsin(x, out=x)
        x += noise
        if two_sided:
            np.sin(x, out=x)
        x *= x
    return x


def numpy_figure3(paths, steps, seed):
    """sup (TSD - TEM)^2 at the three steps 100/steps, 10/steps and 1/steps, on shared noise."""
    random, strides = generator(seed), (100, 10, 1)
    tsd, tem, worst = np.full((3, paths), X0), np.full((3, paths), X0), np.zeros((3, paths))
    noise, held, work = np.empty((10, paths)), np.empty(paths), np.empty(paths)
    coarse = np.zeros(paths)

    def advance(level, dw):
        dt = strides[level] / steps
        radius = ((0.2 + np.sqrt(-np.log(dt) / 3)) / 0.2) ** (1 / 3)
        sd_step(tsd[level], np.minimum(tsd[level], radius, out=held), dw, dt, work)
        radius = (dt**-0.25 / 0.2) ** (1 / 3)
        np.clip(tem[level], -radius, radius, out=held)
        move = np.multiply(held, held, out=work)
        move *= -A * dt
        move += A * B * dt
        move += dw
        move *= held
        tem[level] += move
        np.maximum(
            worst[level], np.abs(np.subtract(tsd[level], tem[level], out=work), out=work), out=worst[level]
        )

    for chunk in range(1, steps // 10 + 1):
        random.standard_normal(out=noise)
        noise *= C / np.sqrt(steps)
        for dw in noise:
            advance(2, dw)
        total = noise.sum(axis=0)
        advance(1, total)
        coarse += total
        if chunk % 10 == 0:
            advance(0, coarse)
            coarse[:] = 0
    return worst[2] ** 2


def sdepy_euler(paths, steps, seed):
    import sdepy

    @sdepy.integrate
    def equation(t, x):
        return {"dt": A * x * (B - x * x), "dw": C * x}

    return np.asarray(equation(x0=X0, paths=paths, steps=steps + 1, rng=generator(seed))((0.0, 1.0)))[-1]


def sdeint_euler(paths, steps, seed):
    import sdeint

    random, times, start = generator(seed), np.linspace(0, 1, steps + 1), np.array([X0])
    drift, diffusion = (lambda x, t: A * x * (B - x * x)), (lambda x, t: (C * x)[:, None])
    return np.array(
        [sdeint.itoEuler(drift, diffusion, start, times, generator=random)[-1, 0] for _ in range(paths)]
    )
