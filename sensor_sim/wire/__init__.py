"""Reaching the service: over HTTP, and from processes that each hold a websocket."""
