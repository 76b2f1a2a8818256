"""Precoders that are trained by gradient on the true rate."""
