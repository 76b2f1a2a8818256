"""The leaderboard: train every agent, tune the dull rivals, measure all, and write the page."""
