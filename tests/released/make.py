"""How the files in this folder were made: run here, with the first release installed. They are never made again."""

import json
import pickle
import sys
from pathlib import Path
from unittest import mock

import relplan

sys.path.insert(0, "..")
from support.stored_results import LIFE_STUDY, fill_in, small_results

Path("life.toml").write_text(LIFE_STUDY, "utf-8")
# A study keeps its folder, which must not be that of one machine.
with mock.patch.object(Path, "absolute", lambda path: path), mock.patch.object(Path, "cwd", Path):
    study = relplan.load("life.toml")
    study.plan(only="listed").run_sheet("blank.csv", force=True)
    fill_in("blank.csv", "filled.csv")
    made = small_results() | {"study": study}
made["life-fit"].to_study().save("next.toml", force=True)
Path("blank.csv").unlink()
Path("answers.json").write_text(json.dumps({name: each.to_dict() for name, each in made.items()}) + "\n", "utf-8")
for name, each in made.items():
    Path(f"{name}.pickle").write_bytes(pickle.dumps(each))
