"""From the log to the viewers: `runner` follows it, `estimation` makes snapshots, `broadcast` shows them."""
