"""Learning a site's scales from its bits alone."""
