"""The methods that solve a window."""
