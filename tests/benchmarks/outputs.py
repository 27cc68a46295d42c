"""How large the outputs are, and how long writing them takes beside the audit that they come from."""

import os
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import gtfsplan

FEEDS = ("kart-hanford", "intercity-olympia", "vilnius")
SIZED = ("report.html", "plan.gpkg", "timetables.xlsx")


def main():
    feeds = Path(os.environ["GTFSPLAN_SHARED"], "data", "feeds")
    gtfsplan.audit(feeds / f"{FEEDS[0]}.zip")  # compiles the simulator
    print(
        "| Feed | Audit, CPU s | Writing, as a multiple |", " | ".join(f"{name}, MB" for name in SIZED), "|"
    )
    print("|---" * (3 + len(SIZED)) + "|")
    for name in FEEDS:
        started = time.process_time()
        result = gtfsplan.audit(feeds / f"{name}.zip")
        audited = time.process_time()
        with TemporaryDirectory() as out:
            result.write(out)
            ratio = (time.process_time() - audited) / (audited - started)
            sizes = " | ".join(f"{Path(out, file).stat().st_size / 1e6:.1f}" for file in SIZED)
        print(f"| {name} | {audited - started:.1f} | {ratio:.1f} | {sizes} |")


if __name__ == "__main__":
    main()
