// Numbers as people read them.

const UNITS = ["B", "KiB", "MiB", "GiB", "TiB", "PiB"];

/** Four significant digits, or all of the whole part. @param {number} value */
export function number(value) {
  const size = Math.abs(value);
  if (value !== 0 && (size < 1e-4 || size >= 1e15)) return d3.format(".3~e")(value);
  return d3.format(size >= 1000 ? ",.0f" : ".4~r")(value);
}

/** A few characters, for a tick. @param {Value} value */
export function brief(value) {
  if (typeof value !== "number") return clip(String(value), 14);
  const size = Math.abs(value);
  if (value !== 0 && (size < 1e-3 || size >= 1e15)) return d3.format(".2~e")(value);
  return d3.format(size >= 1e4 ? ".3~s" : size >= 100 ? ".0f" : ".3~r")(value);
}

/** @param {Value} value */
export const setting = (value) => (typeof value === "number" ? number(value) : String(value));

/** @param {string} text @param {number} length */
export const clip = (text, length) =>
  text.length > length ? `${text.slice(0, length - 1)}…` : text;

export const percent = d3.format(".0%");

/** @param {number} ratio */
export const times = (ratio) => `${ratio.toFixed(Math.abs(ratio - 1) < 0.1 ? 3 : 2)}×`;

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
