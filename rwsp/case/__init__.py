"""The data model, its validation, and tables in and out."""
