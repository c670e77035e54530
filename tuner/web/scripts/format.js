// Numbers as people read them.

const UNITS = ["B", "KiB", "MiB", "GiB", "TiB", "PiB"];

/** Four significant digits, or all of the whole part. @param {number} value */
export function number(value) {
  const size = Math.abs(value);
  if (value !== 0 && (size < 1e-4 || size >= 1e15)) return d3.format(".3~e")(value);
  return d3.format(size >= 1000 ? ",.0f" : ".4~r")(value);
}

/** A few characters, for a tick. @param {Value} value @param {number} digits */
export function brief(value, digits = 3) {
  if (typeof value !== "number") return clip(String(value), 14);
  const size = Math.abs(value);
  if (value !== 0 && (size < 1e-3 || size >= 1e15)) return d3.format(`.${digits - 1}~e`)(value);
  if (size >= 1e4) return d3.format(digits > 4 ? `,.${digits}~r` : `.${digits}~s`)(value);
  return d3.format(size >= 10 ** (digits - 1) ? ".0f" : `.${digits}~r`)(value);
}

/** The fewest digits with which each of these values is told from its neighbours. @param {Value[]} values */
export function digitsFor(values) {
  const numbers = d3.sort(new Set(values.filter((value) => typeof value === "number")));
  const errors = d3
    .pairs(numbers)
    .map(([low, high]) => ({ pair: [low, high], most: (high - low) / 8 }));
  /** @param {number} digits */
  const suffice = (digits) =>
    errors.every(({ pair, most }) =>
      pair.every((it) => Math.abs(+it.toPrecision(digits) - it) <= most),
    );
  return d3.range(3, 16).find(suffice) ?? 16;
}

/** Labels that differ where the values do. @param {Value[]} values */
export function labels(values) {
  const digits = digitsFor(values);
  return values.map((value) => brief(value, digits));
}

/** For Plot, which passes all of an axis's ticks. @param {number} value @param {number} _ */
export const tick = (value, _, all = [value]) => brief(value, digitsFor([...all]));

/** Ticks for things that are counted. @param {number} first @param {number} last @param {number} width */
export const wholeTicks = (first, last, width) =>
  d3.ticks(first, last, Math.min(Math.max(1, last - first), width / 90)).filter(Number.isInteger);

/** @param {Value} value */
export const setting = (value) => (typeof value === "number" ? number(value) : String(value));

/** Cuts out the middle, since long names often differ only at one end. @param {string} text @param {number} length */
export function clip(text, length) {
  if (text.length <= length) return text;
  const half = Math.floor(length / 2);
  return `${text.slice(0, half)}…${text.slice(half + 1 - length)}`;
}

export const percent = d3.format(".0%");

/** With the digits of the headline. @param {number} ratio */
export function times(ratio) {
  const distance = Math.abs(ratio - 1);
  const isTiny = distance >= 1e-9 && distance < 5e-4;
  return `${ratio.toFixed(isTiny ? -Math.floor(Math.log10(distance)) : 3)}×`;
}

/** The binary unit that suits a size. @param {number} size */
export function byteUnit(size) {
  const power = Math.min(Math.floor(Math.log2(Math.max(size, 1)) / 10), UNITS.length - 1);
  return { name: UNITS[power], size: 1024 ** power };
}

/** @param {number} size */
export function bytes(size) {
  const unit = byteUnit(size);
  return `${brief(size / unit.size)} ${unit.name}`;
}

/** @param {Objective} objective @param {number | null} value */
export const measured = ({ unit }, value) =>
  value === null ? "no result" : `${number(value)} ${unit}`.trim();

/** @param {string} name @param {string} unit */
export const withUnit = (name, unit) => (unit ? `${name} (${unit})` : name);

/** @param {Objective} objective */
export const objectiveLabel = ({ label, unit, goal }) =>
  `${withUnit(label, unit)}, ${goal === "minimize" ? "lower" : "higher"} is better`;

/** A value as a cost, of which less is better, and back. @param {Objective} objective @param {number} value */
export const cost = ({ goal }, value) => (goal === "minimize" ? value : -value);
