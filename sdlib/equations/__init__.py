"""An equation, and what can be read from its formulas before any path is drawn.

In: a drift and a diffusion, and then a start and a horizon. Out: an `SDE`, and then a `Problem`. That knows
its domain (`domain.py`), what solutions do at each end (`boundaries.py`), and where its formulas switch or
have narrow features (`landmarks.py`, `timeline.py`). Start with `sde.py` and `problem.py`. All of this is
found numerically, by `probe.py`.
"""
