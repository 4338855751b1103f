"""The default rules on years of measured plants, in `records/` of the folder that EXERGON_TEST_DATA names.

Each record is a folder with a `data.csv` and a `station.toml`. Its labels are model-labelled.
"""

import os
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from tests.support.alerts.scores import false_a_month, read_record, score

HELD_OUT = ("burlington", "pcwg")  # the settings were chosen on the others
SEEDS = range(1, 6)


def scored(folder):
    return score(folder, read_record(folder), SEEDS)


def row(name, counts):
    pairs = (("found", "faults"), ("caught", "injected"), ("named", "dead"))
    shares = " | ".join(f"{counts[part]} of {counts[whole]}" for part, whole in pairs)
    standing = 100 * counts["standing"] / counts["healthy"]
    return f"| {name} | {counts['healthy']:,} | {false_a_month(counts):.2f} | {standing:.1f} % | {shares} |"


def main():
    folders = sorted(file.parent for file in Path(os.environ.get("EXERGON_TEST_DATA", "")).glob("records/*/data.csv"))
    if not folders:
        print("Skipped: EXERGON_TEST_DATA names no folder with measured records.")
        return
    folders.sort(key=lambda folder: folder.name in HELD_OUT)
    with ProcessPoolExecutor() as pool:
        scores = list(pool.map(scored, folders))
    print("| Record | Healthy days | False a month | Standing | Faults found | Injected found | Dead days named |")
    print("|---|---|---|---|---|---|---|")
    for folder, counts in zip(folders, scores, strict=True):
        print(row(folder.name + ", held out" * (folder.name in HELD_OUT), counts))
    print(row("all", total := sum(scores, Counter())))
    print(f"\n{total['alerts']} warnings in all; {total['negative']} with a negative loss")


if __name__ == "__main__":
    main()
