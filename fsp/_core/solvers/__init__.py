"""Numerical solvers. Each runs alone, through the interface in solver.pxd."""
