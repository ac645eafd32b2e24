"""A whole run: from a case to stored results."""
