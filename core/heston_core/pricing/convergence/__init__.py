"""The scheme's price without sampling, and what a series of levels says about convergence."""
