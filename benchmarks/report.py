"""Benchmarks give rows of (what, measured, target, met), printed as a Markdown table."""


def show(rows):
    """Prints each row as it comes, and returns whether every target was met."""
    print("| What | Measured | Target |\n|---|---|---|")
    all_met = True
    for what, measured, target, met in rows:
        print(f"| {what} | {measured} | {target}{'' if met else ' **missed**'} |", flush=True)
        all_met &= bool(met)
    return all_met
