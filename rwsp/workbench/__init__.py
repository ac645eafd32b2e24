"""Tools for research on one window: compare, assess and export."""
