"""MPS and SMPS files, read and written."""
