"""How fsp is built. setup.py uses this package, and it is not installed."""
