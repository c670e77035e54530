// A configuration in each form that suits its system, ready to copy.

import { code, copyable, div, el, fill, note, tabs } from "#dom";

/** @param {string} title @param {Export[]} exports @param {string} key Remembers the chosen form. */
export function exportsCard(title, exports, key) {
  if (exports.length === 0) return null;
  const shown = div("export");
  const formats = tabs(
    key,
    exports.map(({ format }) => format),
    (at) => {
      const { text, command } = exports[at];
      if (text === null) return fill(shown, copyable(command));
      const lines = text.trimEnd().split("\n").length;
      fill(shown, copyable(text), note(lines > 1 && `${lines} lines, `, "from ", code(command)));
    },
  );
  return div("card", div("title", el("h3", {}, title), formats), shown);
}
