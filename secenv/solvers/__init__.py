"""Solvers: one GPI iteration and what is built on it, linear precoders, and SRM."""
