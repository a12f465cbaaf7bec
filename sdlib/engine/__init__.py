"""Runs step formulas over blocks of paths. It knows no model and no scheme by name."""
