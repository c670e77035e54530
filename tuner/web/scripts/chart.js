// What the charts share: sizing, colours and legends.

import { div, el, fill, span } from "#dom";
import { labels, tick } from "#format";

export const DEFAULT = "var(--default)";
export const BEST = "var(--best)";
export const FAILED = "var(--bad)";
export const GOOD = "var(--good)";
export const MUTED = "var(--muted)";

/** From 0, the best, to 1. Every shade shows on both light and dark. */
export const merit = d3.interpolateRgbBasis(["#1558d6", "#3fb0d0", "#e8cf6a", "#d9622b"]);

/**
 * A box that is drawn once it has a width, and again whenever that changes.
 * @param {(width: number) => Child} draw
 */
export function responsive(draw) {
  const node = div("chart");
  let width = 0;
  const redraw = () => width > 0 && fill(node, draw(width));
  const resize = () => {
    if (node.clientWidth === width) return;
    width = node.clientWidth;
    redraw();
  };
  // Drawing changes the box's height, which is not allowed while its observer runs.
  new ResizeObserver(() => requestAnimationFrame(resize)).observe(node);
  return { node, redraw };
}

/** @param {string} description @param {number} width @param {PlotOptions} options */
export function plot(description, width, options) {
  return Plot.plot({
    width,
    height: 260,
    marginTop: 28,
    marginBottom: 40,
    marginLeft: 48,
    ariaLabel: description,
    ...options,
    x: { labelArrow: false, labelAnchor: "center", ...options.x },
    y: { labelArrow: false, ...options.y },
  });
}

/** @param {string} description @param {(width: number) => PlotOptions} options */
export function chart(description, options) {
  return responsive((width) => plot(description, width, options(width))).node;
}

/** @param {[label: string, colour: string, glyph?: string][]} entries */
export function legend(entries) {
  const items = entries.map(([label, colour, glyph = "━"]) =>
    span("", el("b", { style: `color: ${colour}`, "aria-hidden": "true" }, glyph), label),
  );
  return div("legend", ...items);
}

/** @param {string} from @param {string} to @param {(share: number) => string} colour */
export function ramp(from, to, colour = merit) {
  const style = `background: linear-gradient(to right, ${d3.quantize(colour, 9).join(",")})`;
  return div("legend", span("", from, el("i", { class: "ramp", style }), to));
}

/** The options of a Plot scale that suits the values. @param {number[]} values */
export function scaleFor(values) {
  const type = scaleType(values);
  // A log scale thins its labels only for a format given as text.
  return { type, tickFormat: type === "log" ? ",~r" : tick, inset: 14 };
}

/** The room that the ticks of an axis over these values need. @param {number[]} values */
export function marginFor(values) {
  const [low = 0, high = 0] = d3.extent(values);
  const ticks =
    scaleType(values) === "log"
      ? [d3.format(",.1r")(low), d3.format(",.1r")(high)]
      : labels(d3.ticks(low, high, 5));
  return Math.max(44, 14 + 7 * (d3.max(ticks, ({ length }) => length) ?? 0));
}

/** A log scale if a few large values would flatten the rest. @param {number[]} values @returns {"log" | "linear"} */
export function scaleType(values) {
  const [low = 0, high = 0] = d3.extent(values);
  return low > 0 && high / low > 8 ? "log" : "linear";
}
