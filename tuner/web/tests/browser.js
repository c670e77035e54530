// Opens a page in headless Chromium, offline, and fails on any console error or request.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { pathToFileURL } from "node:url";
import { chromium } from "playwright-core";

/** @typedef {import("playwright-core").Page} Tab */

export function launch() {
  const onPath = () =>
    execFileSync("sh", ["-c", "command -v chromium"], { encoding: "utf8" }).trim();
  return chromium.launch({
    executablePath: process.env.CHROMIUM ?? onPath(),
    args: ["--disable-gpu"],
  });
}

/**
 * @param {import("playwright-core").Browser} browser
 * @param {string} file
 * @param {(tab: Tab) => Promise<void>} use
 * @param {import("playwright-core").BrowserContextOptions} options
 */
export async function visit(browser, file, use, options = {}) {
  const url = pathToFileURL(file).href;
  const tab = await browser.newPage({
    viewport: { width: 1280, height: 800 },
    offline: true,
    ...options,
  });
  // Long enough for a loaded machine.
  tab.setDefaultTimeout(300_000);
  /** @type {string[]} */
  const faults = [];
  tab.on("pageerror", (error) => faults.push(String(error.stack).slice(0, 500)));
  tab.on("console", (message) => faults.push(`console: ${message.text()}`));
  tab.on("request", (request) => {
    if (request.url() !== url && !request.url().startsWith("data:")) faults.push(request.url());
  });
  try {
    await tab.goto(url);
    assert.deepEqual(faults, []);
    await drawn(tab);
    await use(tab);
    assert.deepEqual(faults, []);
  } finally {
    await tab.close();
  }
}

/** Waits until the charts have had their turn to draw. @param {Tab} tab */
export async function drawn(tab) {
  await tab.evaluate(async () => {
    for (let frame = 0; frame < 3; frame += 1) await new Promise(requestAnimationFrame);
  });
}

/** Drags from the middle of an element. @param {import("playwright-core").Locator} target @param {number} right @param {number} down */
export async function drag(target, right, down) {
  await target.evaluate((node) => node.scrollIntoView({ block: "center" }));
  const box = await target.boundingBox();
  assert(box);
  const [x, y] = [box.x + box.width / 2, box.y + box.height / 2];
  const { mouse } = target.page();
  await mouse.move(x, y);
  await mouse.down();
  await mouse.move(x + right, y + down, { steps: 2 });
  await mouse.up();
}
