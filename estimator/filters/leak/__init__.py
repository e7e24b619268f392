"""Whether there is a source that the site file does not mention, where it is, and how strong."""
