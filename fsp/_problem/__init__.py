"""Reads what the user gives: the box, the constraints, the objective and its values."""
