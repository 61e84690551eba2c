"""Units, curves, operating ranges and sampling. NumPy and SciPy only."""
