"""The live service: feeds, queries, store, bridges and the web page."""
