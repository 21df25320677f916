// Round numbers: the ticks of an axis, and the stops of a slider.

const DECADE = [
  10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 22, 24, 25, 26, 28, 30, 32, 35, 38, 40, 42, 45, 48, 50, 55, 60, 65, 70,
  75, 80, 85, 90, 95,
];

/** Without the noise of binary fractions. */
export function tidy(value, digits = 12) {
  return Number(value.toPrecision(digits));
}

/** The least of 1, 2 and 5 times a power of ten that is at least `size`. */
export function roundStep(size) {
  const power = 10 ** Math.floor(Math.log10(size));
  return tidy([1, 2, 5, 10].find((each) => each * power >= size * (1 - 1e-9)) * power);
}

/** The multiples of `step` from `low` to `high`. */
export function evenly(low, high, step) {
  const first = Math.ceil(low / step - 1e-9);
  const length = Math.max(0, Math.floor(high / step + 1e-9) - first + 1);
  return Array.from({ length }, (_, index) => tidy((first + index) * step) + 0);
}

/** The numbers from `low` to `high`, both above 0, whose first two digits are among `digits`. */
export function byDecades(low, high, digits = DECADE) {
  const [first, last] = [Math.max(Math.log10(low), -300), Math.min(Math.log10(high), 300)];
  const powers = evenly(Math.floor(first) - 1, last, 1);
  const all = powers.flatMap((power) => digits.map((each) => tidy(each * 10 ** power)));
  return all.filter((each) => each >= low && each <= high);
}

/** Stops from a value over `reach` to the value times `reach`, with its sign. */
export function inProportion(reach) {
  return (value) => {
    if (value === 0) return evenly(0, 1, 0.05);
    const sizes = byDecades(Math.abs(value) / reach, Math.abs(value) * reach);
    return value > 0 ? sizes : sizes.map((size) => -size).reverse();
  };
}

/** At most about `most` ticks. */
export function ticks(low, high, isLog, most) {
  if (isLog && high / low > 4) {
    const choices = [[10, 15, 20, 30, 50, 70], [10, 20, 50], [10, 30], [10]].map((each) => byDecades(low, high, each));
    const found = choices.find((each) => each.length <= most) ?? choices.at(-1);
    return found.filter((_, index) => index % Math.ceil(found.length / most) === 0);
  }
  return evenly(low, high, roundStep((high - low) / most));
}

export function tickText(value) {
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-4 || size >= 1e12)) return value.toExponential().replace("e+", "e");
  return value.toLocaleString("en", { maximumSignificantDigits: 8, notation: size >= 1e5 ? "compact" : "standard" });
}
