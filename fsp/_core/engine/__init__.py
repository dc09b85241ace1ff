"""One search: the engine, its ledger and its store, and the contract with strategies."""
