"""What `isobit check` says about a site."""
