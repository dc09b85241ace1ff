"""The default: a scheduled portfolio of the solvers."""
