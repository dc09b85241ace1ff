"""Scalar mathematics, random numbers, sorting and the system's clocks."""
