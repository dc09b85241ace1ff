"""The searches that `variant=` chooses among."""
