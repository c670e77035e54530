// Saves a picture of a report.
// Usage: node screenshot.js PAGE.html PICTURE.png [WIDTH [HEIGHT]]; without a height, the whole page.

import { launch, visit } from "./tests/browser.js";

const [page, path, width = "1280", height] = process.argv.slice(2);
const browser = await launch();
await visit(
  browser,
  page,
  async (tab) => {
    await tab.screenshot({ path, fullPage: height === undefined });
  },
  { viewport: { width: Number(width), height: Number(height ?? 800) }, colorScheme: "light" },
);
await browser.close();
