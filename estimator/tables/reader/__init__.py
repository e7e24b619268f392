"""From a file of any format to columns of text under known names."""
