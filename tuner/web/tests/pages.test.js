// Drives the pages that tuner/tests/report/browser.rs writes into the working folder.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { drag, drawn, launch, visit } from "./browser.js";

/** @typedef {import("./browser.js").Tab} Tab */

const MARKUP = "</script><img src=x onerror=alert(1)>";
const browser = await launch();
after(() => browser.close());

/** @param {Tab} tab @returns {Promise<View>} */
const viewOf = async (tab) => JSON.parse((await tab.locator("#data").textContent()) ?? "").data[0];

/** @param {Tab} tab */
const selected = async (tab) => Number.parseInt(await tab.locator("#selected").innerText(), 10);

/** The axes' names from left to right. @param {Tab} tab */
const order = (tab) =>
  tab
    .locator("#parallel line")
    .evaluateAll((lines) =>
      lines
        .sort((a, b) => a.getBoundingClientRect().x - b.getBoundingClientRect().x)
        .map((line) => line.parentElement?.getAttribute("aria-label")),
    );

/** @param {Tab} tab @param {string} name */
const axis = (tab, name) => tab.locator(`#parallel .axis[aria-label="${name}"]`);

/** @param {Tab} tab */
async function allChartsAreDrawn(tab) {
  await drawn(tab);
  assert.equal(await tab.locator(".chart:empty").count(), 0);
  assert.doesNotMatch(await tab.locator("main").innerHTML(), /\bNaN\b|\bundefined\b|⚠/);
  const axes = await tab
    .locator('[aria-label$="-axis tick label"]')
    .evaluateAll((groups) =>
      groups.map(({ children }) => [...children].map((it) => it.textContent)),
    );
  for (const ticks of axes.map((all) => all.filter(Boolean))) {
    assert.equal(new Set(ticks).size, ticks.length, `ticks repeat: ${ticks}`);
  }
  const overflow = await tab.evaluate(() => document.documentElement.scrollWidth - innerWidth);
  assert(overflow <= 0, `the page is ${overflow} pixels too wide`);
}

/** Leaves out the lowest fifth of x, brushes its upper half, and steps back. @param {Tab} tab */
async function filter(tab) {
  const { trials, knobs } = await viewOf(tab);
  const xs = trials.map(({ settings }) =>
    Number(settings[knobs.findIndex(({ name }) => name === "x")]),
  );
  const level = tab.getByRole("group", { name: "x", exact: true }).locator("button").first();
  await level.click();
  assert.equal(await selected(tab), xs.filter((x) => x >= 20).length);
  assert.equal(await level.getAttribute("aria-pressed"), "false");

  await drag(axis(tab, "x (ms)").locator(".overlay"), 0, -170);
  const brushed = await selected(tab);
  // The brush starts within a pixel of 50.
  assert(brushed >= xs.filter((x) => x > 50).length && brushed <= xs.filter((x) => x >= 50).length);
  assert.equal(await tab.locator("#history button").count(), 3);

  await tab.getByRole("button", { name: "Back" }).click();
  assert(!(await axis(tab, "x (ms)").locator(".selection").isVisible()));
  await tab.locator("#history button").first().click();
  assert.equal(await selected(tab), xs.length);
}

test("levels and brushes filter the trials, and the history undoes it", () =>
  visit(browser, "out.html", filter));

test("5,000 trials can be filtered too", () => visit(browser, "large.html", filter));

test("axes move by dragging, by key and by weight", () =>
  visit(browser, "out.html", async (tab) => {
    assert.equal((await order(tab))[0], "objective");
    const name = axis(tab, "objective").locator(".name");
    await drag(name, 1100, 0);
    assert.equal((await order(tab)).indexOf("objective"), 3);
    await name.press("ArrowLeft");
    assert.equal((await order(tab)).indexOf("objective"), 2);
    await name.press("ArrowRight");

    // The cost follows x, and ignores the knob that now stands between them.
    await tab.getByLabel("correlation").fill("10");
    const ordered = await order(tab);
    assert.equal(Math.abs(ordered.indexOf("objective") - ordered.indexOf("x (ms)")), 1);

    const first = await tab.locator("#queue pre").innerText();
    await tab.getByRole("button", { name: "Gap 2" }).click();
    assert.notEqual(await tab.locator("#queue pre").innerText(), first);
  }));

test("markup in names and logs stays text", () =>
  visit(browser, "out.html", async (tab) => {
    await tab.locator(".failure summary").first().click();
    assert.equal(await tab.locator(".failure pre").first().innerText(), `crashed ${MARKUP}`);
    assert((await tab.locator("#importance").innerText()).includes(MARKUP));
    assert.equal(await tab.locator("img").count(), 0);
    await allChartsAreDrawn(tab);
  }));

test("a simulated session shows its evidence, on a phone and in the dark", () =>
  visit(
    browser,
    "simulated.html",
    async (tab) => {
      assert.equal(await tab.locator(".badge").innerText(), "Simulated");
      assert.equal(await tab.locator(":is(#why, #runs) .chart").count(), 4);
      await allChartsAreDrawn(tab);
      const background = () => tab.evaluate(() => getComputedStyle(document.body).backgroundColor);
      const dark = await background();
      await tab.locator("#theme").click();
      assert.notEqual(await background(), dark);
    },
    { viewport: { width: 390, height: 800 }, colorScheme: "dark" },
  ));

test("a comparison leads to each session, even one without a result", () =>
  visit(browser, "comparison.html", async (tab) => {
    assert.equal(await tab.locator("#verdicts tbody tr").count(), 3);
    await allChartsAreDrawn(tab);
    await tab.locator("#sessions button").last().click();
    assert.equal(await tab.locator("h1").innerText(), "No result yet");
    await allChartsAreDrawn(tab);
  }));

/** @param {Tab} tab @param {string} selector */
const text = (tab, selector) => tab.locator(selector).first().innerText();

/** @param {Tab} tab @param {string} selector */
const count = (tab, selector) => tab.locator(selector).count();

/** @param {string} page @param {(tab: Tab) => Promise<void>} check */
const wideAndNarrow = (page, check) =>
  visit(browser, `${page}.html`, async (tab) => {
    for (const width of [1280, 390]) {
      await tab.setViewportSize({ width, height: 800 });
      await allChartsAreDrawn(tab);
      await check(tab);
    }
  });

test("the session with the best value wins, not the one with the greatest gain", () =>
  wideAndNarrow("three", async (tab) => {
    assert.equal(await text(tab, "h1"), "The winner is fast");
    assert.match(await text(tab, "#verdicts tbody tr:has(strong)"), /^fast Winner/);
    assert.equal(await count(tab, "#verdicts tbody strong"), 1);
  }));

test("noise makes no claim", () =>
  wideAndNarrow("noise", async (tab) => {
    assert.equal(await text(tab, "h1"), "Keep the default");
    assert.equal(await count(tab, ".figure, #verdict strong, #importance .card"), 0);
    assert.doesNotMatch(await text(tab, "main"), /predicted|promising/);
  }));

test("a failing region, a queued trial and a long name all show", () =>
  wideAndNarrow("region", async (tab) => {
    const band = await tab.locator('[aria-label="The effect of x"] .failing rect').boundingBox();
    const whole = await tab.locator('[aria-label="The effect of x"]').boundingBox();
    assert(band && whole && band.x > whole.x + whole.width / 2 && band.width > whole.width / 5);
    assert((await count(tab, '[aria-label$="over two knobs"] .failing path')) > 10);
    const { gaps, knobs } = await viewOf(tab);
    const x = knobs.findIndex(({ name }) => name === "x");
    for (const [at, { settings }] of gaps.entries()) {
      const said = await tab.locator(".proposal").nth(at).innerText();
      if (Math.abs(Number(settings[x]) - 60) > 5) {
        assert.equal(said.includes("where trials fail"), Number(settings[x]) > 60);
      }
    }
    assert.equal(await count(tab, "#search .queued path"), 1);
    assert.match(await text(tab, "#leaders tbody tr"), /queued/);
    const hidden = await tab
      .locator(".changes .scroll, #importance .scroll, #leaders .scroll")
      .evaluateAll((boxes) => boxes.map((box) => box.scrollWidth - box.clientWidth));
    assert.deepEqual(hidden, [0, 0, 0]);
  }));

test("a best of zero has both values and no ratio", () =>
  wideAndNarrow("zero", async (tab) => {
    assert.doesNotMatch(await text(tab, "#verdict"), /\d[x×]/);
    assert.deepEqual(await tab.locator('#verdict [aria-label="text"] text').allTextContents(), [
      "40",
      "0",
    ]);
  }));

test("a gain's figures agree", () =>
  wideAndNarrow("triple", async (tab) => {
    assert.match(await text(tab, ".lead"), /3\.063x/);
    assert.match(await text(tab, ".gain"), /3\.063×\s+206\.3% higher/);
  }));

test("all in the fast tier pays for the whole workload's memory", () =>
  wideAndNarrow("sized", async (tab) => {
    const { summary, sizing } = await viewOf(tab);
    const [, value] = summary.references.find(([name]) => name === "all in the fast tier") ?? [];
    assert(value && sizing?.all_fast && value - sizing.all_fast > 30, `${value}`);
    assert.match(
      (await tab.locator("#verdict").textContent()) ?? "",
      new RegExp(`${value.toFixed(2)}`),
    );
  }));

test("the least DRAM is drawn against the time and its bound", () =>
  wideAndNarrow("dram", async (tab) => {
    assert.match(await text(tab, "#bounds"), /p99 <= 4ms.*\+25\.0%/s);
    const { fast_size: size } = (await viewOf(tab)).summary.verdict.recommended;
    assert.match(
      await text(tab, "#size .legend"),
      new RegExp(`chosen: ${size.toLocaleString("en")} MiB.*limit: `, "s"),
    );
  }));

test("a point of the front is picked by mouse or key, and exported", () =>
  visit(browser, "front.html", async (tab) => {
    await allChartsAreDrawn(tab);
    await tab.locator(".pickable circle").nth(2).click();
    assert.match(await text(tab, ".picked"), /tiertune export front --point 3 --as toml/);
    await tab.getByRole("button", { name: "Point 2", exact: true }).press("Enter");
    await tab.reload();
    const { front } = await viewOf(tab);
    assert.equal((await text(tab, ".picked pre")).trim(), front?.points[1].exports[0].text?.trim());
  }));

test("a workload that loses is marked", () =>
  wideAndNarrow("workloads", async (tab) => {
    assert.equal(await text(tab, "#workloads .bad"), "web");
  }));

test("live tuning has a timeline with its phases and rollbacks", () =>
  wideAndNarrow("live", async (tab) => {
    const rollbacks = (await viewOf(tab)).windows.filter(({ rollback }) => rollback).length;
    const chart = '[aria-label="The objective in each window"]';
    assert(rollbacks > 0);
    assert.equal(await count(tab, `${chart} .rollback line`), rollbacks);
    assert.match((await tab.locator(chart).textContent()) ?? "", /phase 1.*phase 2/);
    assert.equal(await count(tab, "#phases tbody tr"), 2);
  }));

test("a kernel's session has its warnings and its new kernel on the first screen", () =>
  wideAndNarrow("kernel", async (tab) => {
    assert.equal(await text(tab, "h1"), "Nothing was tiered");
    assert.match(await text(tab, ".cautions"), /6\.13\.0/);
    const last = await tab.locator(".cautions > :last-child").boundingBox();
    assert(last && last.y + last.height < 800);
    assert.equal(await count(tab, "#mechanisms tbody tr"), 2);
  }));

test("the keyboard alone sets filters, and a reload keeps them and the focus", () =>
  visit(browser, "out.html", async (tab) => {
    const focused = () =>
      tab.evaluate(() => document.activeElement?.ariaLabel ?? document.activeElement?.textContent);
    const all = await selected(tab);
    await tab
      .getByRole("group", { name: "y", exact: true })
      .locator("button")
      .first()
      .press("Space");
    const fewer = await selected(tab);
    await tab.getByLabel("x from").focus();
    for (let press = 0; press < 5; press += 1) await tab.keyboard.press("PageUp");
    const fewest = await selected(tab);
    assert(fewest < fewer && fewer < all);
    assert.equal(await count(tab, "#history button"), 3);

    await tab.reload();
    await drawn(tab);
    assert.deepEqual([await selected(tab), await focused()], [fewest, "x from"]);
    await tab.locator("#history button").nth(1).press("Enter");
    assert.match((await focused()) ?? "", /^Without y/);
    await tab.getByRole("button", { name: "Back" }).press("Enter");
    assert.deepEqual([await selected(tab), await focused()], [all, "Back"]);
  }));

test("a plan's front fills its plot, and is filtered by latency", () =>
  wideAndNarrow("plan", async (tab) => {
    const field = tab.getByLabel("Latency at most");
    await field.fill("");
    const rows = await count(tab, "#front tbody tr");
    assert(rows > 2 && (await count(tab, ".on-front circle")) === rows);
    const [dots, whole] = await Promise.all(
      [".on-front", "#plan .chart"].map((it) => tab.locator(it).boundingBox()),
    );
    assert(dots && whole && dots.width > 0.65 * whole.width && dots.height > 0.65 * whole.height);
    const second = await tab.locator("#front tbody tr").nth(1).locator("td").nth(1).innerText();
    await field.fill(String(1.001 * Number(second.replaceAll(",", ""))));
    assert.equal(await count(tab, "#front tbody tr"), rows - 1);
    assert.equal(await count(tab, ".on-front circle"), rows - 1);
  }));
