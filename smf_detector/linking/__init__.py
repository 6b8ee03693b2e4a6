"""Run Numba's machine code in a process that never imports Numba, which is most of a node's memory.

A child process compiles each kernel as usual, and links the result into a shared library in the cache.
"""
