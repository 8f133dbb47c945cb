"""What vectorised kernels are made of: the compiler settings, elementary functions and random numbers."""
