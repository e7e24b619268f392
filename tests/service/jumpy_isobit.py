"""`isobit`, on a host whose clock is ahead by the seconds in the file that CLOCK_FILE names."""

import os
import time
from pathlib import Path

from isobit.cli import main
from isobit.service.ingest import host_clock
from isobit.service.live import retention

true_time, offset = time.time, Path(os.environ["CLOCK_FILE"])
time.time = lambda: true_time() + float(offset.read_text())
host_clock.PROBATION, retention.PERIOD = float(os.environ["PROBATION"]), 0.2
main()
