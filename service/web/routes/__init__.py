"""The routes, by topic. docs/api.md describes them."""
