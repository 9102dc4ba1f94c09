"""Proofs as files: writing them, and checking them apart from the code that found them."""
