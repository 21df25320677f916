import numpy as np
import pytest
from accuracy.spline_study import DESIGNS, SHAPES, drawn
from numpy.testing import assert_allclose
from peers import spline as peer

import relplan
from relplan.analysis.thermal.rating import batches_of
from relplan.analysis.thermal.spline import fit_spline
from relplan.files.tables import read_materials


@pytest.mark.parametrize("name", ["seal strength", "12 batches"])
def test_spline_index(race, name):
    if name in DESIGNS:
        data = drawn(np.random.default_rng(0), SHAPES["two stages"], *DESIGNS[name])
    else:
        (data,) = read_materials(relplan.example("seal-strength")).values()
    celsius = np.nan_to_num(data.levels[:, 0])
    ours, theirs = race(
        f"spline thermal index, the estimate alone, {name}",
        lambda: fit_spline(batches_of(data), 0.5),
        lambda: peer.spline_index(celsius, data.time, data.response, 0.5, 1e5),
        faster=20,
    )
    assert_allclose([ours.line.celsius_at(1e5), ours.aic], theirs, atol=0.05)
