"""The tuned exact decomposition."""
