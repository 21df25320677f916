"""A list of numbers in an option, written out or as even steps."""

import math

from relplan.errors import InputError

_MOST_STEPS = 1000
_CURE = "Write it as 0.5,2,1000, with no commas within a number, or as FROM:TO:COUNT for even steps, such as 1:3:5."


def spaced_numbers(option: str, text: str) -> list[float]:
    """Read 0.5,2,1000, or 1:3:5 for five numbers from 1 to 3."""
    parts = [part.strip() for part in text.split(":" if ":" in text else ",")]
    try:
        numbers = [float(part) for part in parts]
    except ValueError:
        numbers = [math.nan]
    is_grouped = any(len(part) == 3 and part.isdigit() and part.startswith("0") for part in parts[1:])  # 1,000
    is_stepped = len(numbers) == 3 and numbers[2] in range(2, _MOST_STEPS + 1)
    if is_grouped or not all(map(math.isfinite, numbers)) or (":" in text and not is_stepped):
        raise InputError(f"{option}: {text!r:.40} is not a list of numbers.", _CURE, about=option.split()[0])
    if ":" not in text:
        return numbers
    first, last, count = numbers
    return [float(f"{first + (last - first) * step / (count - 1):.12g}") for step in range(int(count))]
