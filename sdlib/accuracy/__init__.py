"""Measures the step that really runs. No result here depends on a clock, a unit or the seed of the run."""
