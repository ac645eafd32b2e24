"""A revised simplex method on sparse factors, for scenario LPs in which many rows bind."""
