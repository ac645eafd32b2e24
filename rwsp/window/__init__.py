"""One look-ahead window: its data, its two model forms and its solution."""
