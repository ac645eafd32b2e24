"""Many simulated days and variants, shared among ranks."""
