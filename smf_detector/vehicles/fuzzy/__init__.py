"""A user's own Takagi-Sugeno model."""
