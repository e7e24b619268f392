"""The model of a site that gives its physics: hypotheses of what the site file gets wrong."""
