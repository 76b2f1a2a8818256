"""The formats that we write."""

FORMATS = {
    "scenario": 1,
    "run": 2,
    "comparison": 2,
    "episode": 1,
    "state": 1,
    "solution": 1,
    "curve": 1,
    "figures": 1,
    "bench": 2,
    "sweep": 2,
    "sweep-job": 1,
    "leaderboard": 2,
}
"""The newest version of each stored format."""
