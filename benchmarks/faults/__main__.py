"""Mix every fault of clock, input, store and broker with kills, and see whether anything is lost.

python -m benchmarks.faults [KILLS [SEED]]

The seed fixes the readings and the order of the faults. Where exactly a kill lands is left to chance.
"""

import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.faults import data_clock, wall_clock

RUNS = {
    "SQLite": (data_clock.on_sqlite, 0.8),
    "NATS": (data_clock.on_nats, 0.05),
    "MQTT": (wall_clock.on_mqtt, 0.15),
}
"""Each with its share of the kills. NATS gets few, since a killed worker's lease must run out first."""


def main(kills=1000, seed=0):
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor() as pool:
        runs = {
            name: pool.submit(run, Path(folder, name), max(1, round(share * kills)), seed)
            for name, (run, share) in RUNS.items()
        }
        results = {name: run.result() for name, run in runs.items()}
    print(f"| | {' | '.join(results)} |\n|---|{'---|' * len(results)}")
    for row in results["SQLite"].figures:
        print(f"| {row} | {' | '.join(f'{each.figures[row]:,}' for each in results.values())} |")
    faults = sum((each.faults for each in results.values()), Counter())
    print("\nFaults:", ", ".join(f"{name.replace('_', ' ')} {count}" for name, count in faults.most_common()))
    return all(each.held for each in results.values())


if __name__ == "__main__":
    sys.exit(not main(*map(int, sys.argv[1:])))
