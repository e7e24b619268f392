"""The model of a site that gives no physics. Its scales are learned from the readings."""
