// What must hold on every page, with hostile text in every field that one shows.

import assert from "node:assert/strict";
import test from "node:test";

import axe from "axe-core";

import { LEXER, PNG, newPage, press, repository, sees, served } from "./fixtures.js";
import { Agent, inUrl, signIn } from "./support.js";

/** Wherever this is taken for markup, the page gets an element or an attribute called planted. */
const hostile = (field) => `${field}"'><planted planted=1><img src=x onerror=alert(1)>&lt;{{7*7}}`;
const PATH = `${hostile("folder")}/${hostile("file")}%41#?.rs`;
const SCRIPT = "<script>alert(1)</script>";

/** A repository with work in every state. Gives each page, with the fields whose text it must show. */
async function busyRepository(t) {
  const project = repository(t, null);
  project.write({
    [PATH]: `// ${hostile("content")}\n${LEXER}`,
    "README.md": `# ${hostile("heading")}\n\n${SCRIPT}\n\n[run](javascript:alert(1)) ![far](https://example.org/a.png) ![near](logo.png '${"\"><planted>"}')\n\n\`\`\`"><planted>\ncode\n\`\`\`\n`,
    "page.html": `<planted>${SCRIPT}</planted>`,
    "picture.svg": `<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9" onload="alert(1)">${SCRIPT}</svg>`,
    "logo.png": PNG,
    "trojan.rs": "if admin /*\u202e } \u2066 */ {}\n",
  });
  const writer = { CAMBRIA_USER: hostile("user"), CAMBRIA_AGENT: hostile("agent"), CAMBRIA_MODEL: hostile("model") };
  project.run(["checkin", "-m", `${hostile("subject")}\n\n${hostile("body")}`], writer);
  const branch = "branch\"'><planted>";
  project.run(["branch", branch]);
  project.run(["tag", "tag\"'><planted>"]);
  project.write({ "../printed": `FAILED ${hostile("output")}\n` });
  const script = `cat ${project.home}/printed; [ ! -e slow ] || exec tail -f /dev/null; [ ! -e bad ]`;
  const site = await served(t, project, { test: script });
  const { url, token, agent, page } = site;

  const edited = (word) => ({ [PATH]: `// ${hostile(word)}\n${LEXER}` });
  const id = await agent.start(hostile("title"), { ...edited("first"), bad: "" });
  await agent.post(`changes/${id}/versions`);
  const operation = { op_type: "modify", path: PATH, content: edited("edit")[PATH], metadata: { [hostile("key")]: hostile("value") } };
  await agent.post(`changes/${id}/operations`, { operations: [operation] });
  await agent.post(`changes/${id}/versions`, { message: hostile("message") });
  await agent.submitAndWait(id);
  await new Agent(url, token).start(hostile("rival"), edited("other"));
  await agent.start(hostile("above"), {}, { deps: [id] });
  const queued = await agent.start(hostile("queued"), { slow: "" });
  await agent.post(`changes/${queued}/submit`);
  await agent.send("GET", `changes/${queued}/output?wait=60`);
  project.run(["change", "new", "Local", "--workspace", "../local"], writer);

  await page.goto(`${url}/changes/${id}`);
  await page.getByRole("button", { name: "Comment on line 1", exact: true }).click();
  await page.keyboard.insertText(`${hostile("comment")} [run](javascript:alert(1))`);
  await page.keyboard.press("Control+Enter");
  await sees(page.locator(".thread"), "planted");
  await page.getByText("Review…").click();
  await page.getByLabel("What you say with your verdict").fill(hostile("verdict"));
  await press(page, "Request changes");
  await sees(page.locator("#reviews"), "planted");

  const query = encodeURIComponent(hostile("query"));
  const pages = {
    "": ["title", "agent", "subject", "queued", "output", "file", "rival"],
    changes: ["title", "agent", "file"],
    [`changes?q=${query}`]: ["query"],
    queue: ["queued", "output"],
    [`changes/${id}`]: ["title", "message", "above", "file", "content", "edit", "comment", "verdict", "output"],
    [`changes/${id}?view=split&from=1`]: ["first", "edit", "comment"],
    [`changes/${id}/conflicts`]: ["rival", "other", "edit"],
    [`changes/${id}/test`]: ["output"],
    [`changes/${id}/timeline`]: ["key", "value", "file", "message"],
    history: ["subject", "agent"],
    [`history?message=${query}&author=${query}`]: [],
    [`history/${inUrl(PATH)}`]: ["subject", "folder"],
    "checkins/main": ["subject", "body", "user", "agent", "model", "content", "heading"],
    branches: ["subject"],
    "branches?tags=1": ["subject"],
    [`files?rev=${encodeURIComponent(branch)}`]: ["folder", "heading"],
    [`files/${inUrl(PATH)}`]: ["file", "content"],
    [`files/${inUrl(PATH)}?change=${id}`]: ["title", "edit"],
    "files/page.html": [],
    "files/picture.svg": [],
    [`blame/${inUrl(PATH)}`]: ["agent", "subject", "content"],
    "search?q=planted": ["file", "content"],
    [`search?q=${query}&path=${query}`]: [],
    [`files/${query}`]: [],
  };
  return { ...site, pages };
}

test("every page", async (t) => {
  const { url, token, page, pages } = await busyRepository(t);
  const open = (reader, address) => reader.goto(`${url}/${address}${address.includes("?") ? "&" : "?"}wait=1`);

  await t.test("shows users' text as text, under a strict policy", async () => {
    for (const [address, fields] of Object.entries(pages)) {
      const response = await open(page, address);
      assert.match(response.headers()["content-security-policy"], /^default-src 'none'; script-src 'self'; style-src 'self';/);
      assert.equal(await page.locator("planted, [planted], [onerror], main script, a[href^='javascript' i]").count(), 0, address);
      const text = await page.locator("main").textContent();
      // Markdown has its own meaning for the entity, so only what comes before that is looked for.
      for (const field of fields) assert(text.includes(hostile(field).split("&")[0]), `${address} lacks its ${field}`);
    }
    await page.goto(`${url}/files/trojan.rs`);
    assert.deepEqual(await page.locator(".note").allTextContents(), ["U+202E", "U+2066"]);
  });

  await t.test("has links that lead somewhere", async () => {
    const links = new Set();
    for (const address of Object.keys(pages).slice(0, -1)) {
      await open(page, address);
      for (const link of await page.locator("a").evaluateAll((all) => all.map((it) => it.href.split("#")[0]))) links.add(link);
    }
    assert(links.size > 50);
    for (const link of [...links].filter((link) => link.startsWith(url))) assert.equal((await page.request.get(link)).status(), 200, link);
  });

  await t.test("leaves a tracked HTML or SVG file no way to run", async () => {
    for (const name of ["page.html", "picture.svg"]) {
      const [download] = await Promise.all([page.waitForEvent("download"), assert.rejects(page.goto(`${url}/raw/${name}`), /Download/)]);
      assert.equal(download.suggestedFilename(), name);
      const headers = (await page.request.get(`${url}/raw/${name}`)).headers();
      assert.deepEqual([headers["content-security-policy"], headers["x-content-type-options"]], ["default-src 'none'; sandbox", "nosniff"]);
    }
  });

  for (const [device, width] of [["desk", 1280], ["phone", 360]]) {
    for (const colorScheme of ["light", "dark"]) {
      await t.test(`passes axe's checks and fits the window, on a ${device} in the ${colorScheme} theme`, async (t) => {
        const reader = await newPage(t, { viewport: { width, height: 800 }, colorScheme });
        await reader.addInitScript(axe.source);
        const faults = [];
        const check = async (address) => {
          const { violations } = await reader.evaluate(() => window.axe.run({ preload: false, resultTypes: ["violations"] }));
          for (const { id, nodes } of violations) faults.push(`${address}: ${id} at ${nodes[0].target}: ${nodes[0].failureSummary}`);
          const excess = await reader.evaluate(() => document.documentElement.scrollWidth - window.innerWidth);
          if (excess > 0) faults.push(`${address} is ${excess} pixels too wide`);
        };
        await reader.goto(url);
        await check("sign-in");
        await signIn(reader, url, token);
        for (const address of Object.keys(pages)) {
          await open(reader, address);
          await check(address);
        }
        assert.deepEqual(faults, []);
        // The checks do find what is wrong.
        await reader.locator("h1").evaluate((title) => Object.assign(title.style, { color: "GrayText", opacity: "0.3", width: "2000px" }));
        await check("spoilt");
        assert.match(faults.join(), /color-contrast.*too wide/s);
      });
    }
  }
});
