"""Scenario LPs with many rows of which few bind, each solved from a basis of its own."""
