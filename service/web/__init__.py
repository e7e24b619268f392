"""The routes, the guard in front of them, and the page."""
