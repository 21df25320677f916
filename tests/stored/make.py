"""Save the results that today's format lacks. The files of a released format never change."""

import os
import sys
from pathlib import Path

from relplan.storage.records import FORMAT

TESTS = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(TESTS))
from support.stored_results import later_results, small_results  # noqa: E402

folder = TESTS / "stored" / f"format-{FORMAT}"
folder.mkdir(exist_ok=True)
os.chdir(TESTS / "released")
for name, result in (small_results() | later_results()).items():
    if not (folder / f"{name}.json").exists():
        result.save(folder / f"{name}.json")
