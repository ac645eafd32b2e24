"""Two-stage stochastic linear programs, solved across MPI ranks."""
