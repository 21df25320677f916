"""Studies of how often relplan is wrong. They are long, so `pytest bench` leaves them to `pytest bench/accuracy`."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))  # for the studies that they share
