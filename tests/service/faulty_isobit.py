"""`isobit`, with an estimator that can be made to misbehave by files beside the site file.

NAME.stall holds each update for as long as it exists, and NAME.nan spoils its result.
Each step estimated adds a line to NAME.steps.
"""

import time
from dataclasses import replace

from isobit.cli import main
from isobit.estimator.tracking.tracker import Tracker

healthy = Tracker.advance


def advance(self, step):
    stem = self.site.folder / self.site.name
    for snapshot in healthy(self, step):
        with stem.with_suffix(".steps").open("a") as steps:
            print(snapshot.step, file=steps)
        while stem.with_suffix(".stall").exists():
            time.sleep(0.01)
        yield (
            replace(snapshot, mean=snapshot.mean * float("nan"))
            if stem.with_suffix(".nan").exists()
            else snapshot
        )


Tracker.advance = advance
main()
