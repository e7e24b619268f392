"""MH-MAP for any system observed through thresholds, with no mesh or site: sections 2 and 3 of the paper."""
