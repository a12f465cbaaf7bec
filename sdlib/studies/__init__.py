"""Studies return plain data and never plot."""
