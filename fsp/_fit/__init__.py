"""Least squares: losses, the Jacobian at the fit, and its error bars."""
