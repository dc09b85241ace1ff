"""The loops that call the objective, on one thread or several."""
