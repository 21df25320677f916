"""Fail unless each requirement of relplan, its build and its tests is installed at the lowest version it allows.

The resolver quietly takes a later version when two lowest versions conflict, and that floor would then go untested.
"""

import sys
import tomllib
from importlib.metadata import version
from pathlib import Path

from packaging.requirements import Requirement
from packaging.version import Version

TOOLS_ONLY = ("dev", "bench")

settings = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))
lines = settings["build-system"]["requires"] + settings["project"]["dependencies"]
for extra, requirements in settings["project"]["optional-dependencies"].items():
    if extra not in TOOLS_ONLY:
        lines += requirements

faults = []
for requirement in map(Requirement, dict.fromkeys(lines)):
    if requirement.name == "relplan":
        continue
    floors = [Version(clause.version) for clause in requirement.specifier if clause.operator == ">="]
    installed = Version(version(requirement.name))
    if floors != [installed]:
        faults.append(f"pyproject.toml asks for {requirement}, but the lowest that installs is {installed}.")
if faults:
    sys.exit("\n".join([*faults, "Give each of these that version as its floor."]))
