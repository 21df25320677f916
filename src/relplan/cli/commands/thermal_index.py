"""`relplan thermal-index`."""

from collections.abc import Sequence
from pathlib import Path

import relplan
from relplan.cli.options import PLAIN, Output, WholeNumber, watched
from relplan.errors import InputError, Place


def thermal_index(
    data: Path,
    /,
    *,
    retained: float = 0.5,
    life: float = 100_000,
    confidence: float = 0.95,
    control: Path | None = None,
    control_index: float | None = None,
    material: str | None = None,
    sheet: str | None = None,
    column: Sequence[str] = (),
    time_unit: str | None = None,
    temperature_unit: str | None = None,
    initial: float | None = None,
    spline: bool = False,
    seed: WholeNumber = 0,
    output: Output = PLAIN,
) -> None:
    """Rate a material's thermal index from oven-ageing data.

    Parameters
    ----------
    data
        A table of temperature, time and response.
    retained
        The fraction of the property that must be kept (0.5).
    life
        The life for which it must be kept, in hours (100000).
    confidence
        The confidence of the intervals (0.95).
    control
        A control material's data, for a relative index.
    control_index
        The control's established index, in C.
    material
        The material to rate, if the table holds several.
    sheet
        The workbook's sheet.
    column
        ROLE=HEADER, where a header does not name its role. Repeat it for each.
    time_unit
        The unit of the table's times, if not hours.
    temperature_unit
        The unit of the table's temperatures: C, K or F.
    initial
        The unaged value, for data without baseline rows.
    spline
        Add a third method, whose path has no assumed shape.
    seed
        The seed of the spline's bootstrap interval (0).
    """
    output.check()
    for pair in column:
        if "=" not in pair:
            place = Place(f"--column {pair}", argument="--column")
            raise InputError(cure="write it as ROLE=HEADER, such as response=Strength.", place=place)
    with watched(seed) as run:
        result = relplan.thermal_index(
            data,
            retained=retained,
            life=life,
            confidence=confidence,
            control=control,
            control_index=control_index,
            material=material,
            sheet=sheet,
            columns=dict(pair.split("=", 1) for pair in column),
            time_unit=time_unit,
            temperature_unit=temperature_unit,
            initial=initial,
            spline=spline,
            run=run,
        )
    output.show(result)
