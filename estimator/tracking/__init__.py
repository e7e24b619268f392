"""The time rules, and the one object that turns readings into snapshots."""
