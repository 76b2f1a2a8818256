"""The formats that we write."""

FORMATS = {
    "scenario": 1,
    "run": 1,
    "comparison": 1,
    "episode": 1,
    "state": 1,
    "solution": 1,
    "curve": 1,
    "figures": 1,
    "bench": 1,
    "sweep": 1,
    "sweep-job": 1,
    "leaderboard": 1,
}
"""The newest version of each stored format."""
