"""Policies, and how a name becomes one."""
