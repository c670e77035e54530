// Sliders that set the same ranges as the brushes do, for a reader without a mouse.

import { code, div, el, span } from "#dom";

/** @import { Selection } from "#selection" */

const STEPS = 100;

/** @param {Selection} selection */
export function ranges(selection) {
  const rows = selection.axes.map((axis, at) => {
    const sliders = ["from", "to"].map((end) =>
      el("input", {
        type: "range",
        min: "0",
        max: `${STEPS}`,
        "aria-label": `${axis.name} ${end}`,
      }),
    );
    const shown = span("was");
    selection.watch(() => {
      const range = selection.step.brushes.get(at) ?? [0, 1];
      const ends = range.map((position) => Math.max(0, Math.min(1, position)));
      const labels = ends.map(axis.label);
      for (const [end, slider] of sliders.entries()) {
        slider.value = String(Math.round(STEPS * ends[end]));
        slider.ariaValueText = labels[end];
      }
      shown.textContent = `${labels.join(" to ")} ${axis.unit}`;
    });
    const row = div("range", el("h4", {}, code(axis.name), " ", shown), div("", ...sliders));
    row.addEventListener("input", ({ target }) => {
      const ends = sliders.map(({ value }) => Number(value) / STEPS);
      // The slider that moves pushes the other before it.
      if (ends[0] > ends[1]) ends.fill(ends[target === sliders[0] ? 0 : 1]);
      selection.slide(at, ends[0] === 0 && ends[1] === 1 ? null : [ends[0], ends[1]]);
    });
    return row;
  });
  return el("fieldset", {}, el("legend", {}, "Keep a range"), div("panels", ...rows));
}
