"""A seeded search for episodes in which the detector breaks a promise. docs/threat-model.md has the method.

It feeds simulated numbers to the library in one process, through the public interface alone, so that it runs
against other commits too.
"""
