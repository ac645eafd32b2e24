"""Result files and resuming."""
