"""What vectorised kernels are made of: the compiler settings, elementary functions and random numbers.

A kernel is a compiled function. It works on a tile of paths at a time, few enough to stay in the L1 cache. A
lane is one path's position in a tile or a batch, and the processor computes several lanes in one instruction.
"""
