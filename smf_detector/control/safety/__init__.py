"""Keep robots apart."""
