"""The soak: many random steps over odd scenarios."""
