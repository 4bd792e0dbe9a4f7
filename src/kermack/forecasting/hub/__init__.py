"""Submissions to forecast hubs, by the `tasks.json` of the hubverse."""
