"""Choose which generators run, for all scenarios at once."""
