"""Searches in which points go out one at a time, and their values come back in any order."""
