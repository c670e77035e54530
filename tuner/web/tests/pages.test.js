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
  visit(browser, "script.html", filter));

test("5,000 trials can be filtered too", () => visit(browser, "large.html", filter));

test("axes move by dragging, by key and by weight", () =>
  visit(browser, "script.html", async (tab) => {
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
  visit(browser, "script.html", async (tab) => {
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
      assert.equal(await tab.locator("#why .chart").count(), 4);
      await allChartsAreDrawn(tab);
      assert.equal(await tab.evaluate(() => document.documentElement.scrollWidth), 390);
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

test("a plan draws each choice of its front", () =>
  visit(browser, "plan.html", async (tab) => {
    const rows = await tab.locator("#front tbody tr").count();
    assert(rows > 1);
    assert.equal(await tab.locator('[aria-label="dot"][fill="var(--best)"] circle').count(), rows);
    await allChartsAreDrawn(tab);
  }));
