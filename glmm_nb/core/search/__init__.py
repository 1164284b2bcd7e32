"""Maximising an `Objective` over a space with a boundary. Nothing here knows of integrals."""
