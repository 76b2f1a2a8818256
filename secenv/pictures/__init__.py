"""Frames, windows, timelines and animations."""
