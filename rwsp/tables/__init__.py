"""Read and write tables in the forms that people save them. Nothing here knows of power."""
