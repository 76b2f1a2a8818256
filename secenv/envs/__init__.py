"""One slot loop; each task is an observation, an action and a reward."""
