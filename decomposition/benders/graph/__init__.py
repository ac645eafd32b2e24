"""Very many small scenario LPs, solved on a graph of the bases that they share."""
