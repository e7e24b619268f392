"""One site at work. A reading passes intake, admission, the log, the runner and the board, in that order."""
