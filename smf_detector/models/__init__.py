"""Takagi-Sugeno models and the built-in vehicles."""
