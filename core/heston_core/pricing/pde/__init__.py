"""The model's own prices where no Fourier price exists, by finite differences."""
