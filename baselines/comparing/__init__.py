"""Paired comparison of policies, and its tables and plots."""
