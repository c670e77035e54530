// What the reader has chosen on the page, kept through a reload.

const KEY = `tiertune ${globalThis.location?.pathname}`;
const FOCUSABLE = "a, button, input, summary, [tabindex]";

/** @type {Record<string, unknown>} */
const state = (() => {
  try {
    return JSON.parse(sessionStorage.getItem(KEY) ?? "{}");
  } catch {
    // A browser may deny storage to a file. The page then only forgets.
    return {};
  }
})();

/** @template T @param {string} name @param {T} otherwise @returns {T} */
export const recall = (name, otherwise) => /** @type {T} */ (state[name] ?? otherwise);

/** @param {string} name @param {unknown} value */
export function remember(name, value) {
  state[name] = value;
  try {
    sessionStorage.setItem(KEY, JSON.stringify(state));
  } catch {
    // As above.
  }
}

/** Puts the focus back where it was, once the charts are drawn, and follows it from then on. */
export async function keepFocus() {
  const focusable = () => [...document.querySelectorAll(FOCUSABLE)];
  const last = recall("focus", -1);
  for (let frame = 0; frame < 10 && document.querySelector(".chart:empty"); frame += 1) {
    await new Promise(requestAnimationFrame);
  }
  const target = focusable()[last];
  if (target instanceof HTMLElement || target instanceof SVGElement) {
    target.focus({ preventScroll: true });
  }
  // Counted at the end, since a filter adds buttons to the history above it.
  addEventListener("pagehide", () =>
    remember("focus", focusable().indexOf(document.activeElement ?? document.body)),
  );
}
