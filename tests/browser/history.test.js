// History, files and search.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import test from "node:test";

import { LEXER, PNG, press, repository, sees, served } from "./fixtures.js";

async function titles(page) {
  await page.locator(".checkins").waitFor();
  return page.locator(".checkins .title").allTextContents();
}

test("the graph's pages list every check-in once, in the order of log, and its lines go on across them", async (t) => {
  const project = repository(t, null);
  const commit = (number, branch, more = "") =>
    `commit refs/heads/${branch}\nmark :${number}\ncommitter t <t@example.org> ${1e9 + number} +0000\ndata <<END\nEdit ${number}\nEND\n${more}\n`;
  let stream = commit(1, "main") + commit(2, "side", "from :1\n");
  for (let number = 3; number < 130; number++) stream += commit(number, number % 2 ? "main" : "side");
  const git = (words, input) => execFileSync("git", words, { cwd: project.home, env: project.env, input });
  git(["init", "-q", "--bare", "-b", "main", "source.git"]);
  git(["-C", "source.git", "fast-import", "--quiet"], stream + commit(130, "main", "merge :128\n"));
  project.run(["import", "../source.git"]);
  const { url, page } = await served(t, project);
  const log = project.run(["log", "main"]).map((checkin) => checkin.comment.trim());
  for (const address of ["history", "history?all=1"]) {
    await page.goto(`${url}/${address}`);
    const listed = await titles(page);
    for (const skip of [50, 100]) {
      await page.getByRole("link", { name: "Next" }).click();
      await page.waitForURL(new RegExp(`skip=${skip}`));
      listed.push(...(await titles(page)));
      const tops = await page.locator(".graph").first().locator("path").evaluateAll((all) => all.filter((it) => /^M\d+ 0C/.test(it.getAttribute("d"))).length);
      assert.equal(tops, 2);
    }
    assert.deepEqual(listed, log);
  }
  await page.goto(`${url}/history?message=edit+12`);
  assert.equal((await titles(page)).length, 11);
});

test("a file is followed through its history, its blame and a search", async (t) => {
  const project = repository(t);
  project.run(["tag", "v1"]);
  project.run(["mv", "lexer.rs", "scanner.rs"]);
  project.checkin("Rename the lexer", {});
  project.checkin("Skip spaces", { "scanner.rs": LEXER.replace("trim", "skip"), "long.txt": `${"filler\n".repeat(2500)}needle (1)\n` });
  const { url, page } = await served(t, project);
  await page.goto(`${url}/files/scanner.rs`);
  await sees(page.locator("#L1 .k"), "fn");
  const views = page.getByRole("navigation", { name: "Views" });
  await views.getByRole("link", { name: "Blame" }).click();
  await sees(page.locator(".run:has(#L2)"), "Skip spaces");
  await sees(page.locator(".run:has(#L3)"), "Start the lexer");
  await views.getByRole("link", { name: "History" }).click();
  await page.waitForURL("**/history/scanner.rs");
  assert.deepEqual(await titles(page), ["Skip spaces", "Rename the lexer", "Start the lexer"]);
  await page.getByRole("link", { name: "Rename the lexer" }).click();
  await sees(page.locator(".file"), "lexer.rs → scanner.rs");

  await page.goto(`${url}/files`);
  await page.getByRole("combobox", { name: "At" }).fill("v1");
  await press(page, "Go");
  await page.getByRole("link", { name: "lexer.rs" }).click();
  await sees(page.locator("#L2"), "trim");

  await page.getByRole("searchbox", { name: "Search files" }).fill("NEEDLE (");
  await page.keyboard.press("Enter");
  await sees(page.locator("mark"), "needle (");
  await page.getByRole("link", { name: "2501" }).click();
  await sees(page.locator("tr:target"), "needle (1)");
  await page.goto(`${url}/search?q=(&regex=on`);
  await sees(page.getByRole("alert"), "isn't a regular expression");
});

test("a large folder is paged, and lists each folder in it once", async (t) => {
  const names = Array.from({ length: 520 }, (_, number) => `n${1000 + number}`);
  const deep = Array.from({ length: 150 }, (_, number) => `n1499/${number}`);
  const files = [...names.filter((name) => name !== "n1499"), "n1499.txt", "n1500.d/a/b", ...deep];
  const { url, page } = await served(t, repository(t, Object.fromEntries(files.map((name) => [name, ""]))));
  await page.goto(`${url}/files`);
  const listed = await page.locator(".entries a").allTextContents();
  await page.getByRole("link", { name: "Next" }).click();
  await page.waitForURL(/after=/);
  listed.push(...(await page.locator(".entries a").allTextContents()));
  assert.deepEqual(listed.sort(), [...names, "n1499.txt", "n1500.d"].sort());
});

test("Markdown and pictures are shown", async (t) => {
  const project = repository(t, { "docs/README.md": "# Guide\n\n![Logo](../logo.png) [On](#more-words)\n\n| a |\n|--:|\n| 1 |\n\n## More words\n", "logo.png": PNG });
  project.checkin("Pad the logo", { "logo.png": Buffer.concat([PNG, Buffer.from("\0")]) });
  const { url, page } = await served(t, project);
  const widths = () => page.locator("main img").evaluateAll((all) => all.map((image) => image.naturalWidth));
  for (const [address, expected] of [["files/docs", [1]], ["files/logo.png", [1]], ["checkins/main", [1, 1]], ["files/docs/README.md", [1]]]) {
    await page.goto(`${url}/${address}`);
    assert.deepEqual(await widths(), expected, address);
  }
  await page.getByRole("link", { name: "On", exact: true }).click();
  await sees(page.locator(":target"), "More words");
  await page.getByRole("link", { name: "Source" }).click();
  await sees(page.locator("#L1"), "# Guide");
});

test("files read alike however they were saved", async (t) => {
  const text = "café\nzwei\n";
  const saved = {
    "plain.txt": text,
    "bom.txt": `\ufeff${text}`,
    "crlf.txt": text.replaceAll("\n", "\r\n"),
    "utf16.txt": Buffer.from(`\ufeff${text}`, "utf16le"),
    "utf16be.txt": Buffer.from(`\ufeff${text}`, "utf16le").swap16(),
    "latin1.txt": Buffer.from(text, "latin1"),
  };
  const project = repository(t, null);
  fs.writeFileSync(Buffer.concat([Buffer.from(project.root), Buffer.from("/d\xe9j\xe0.txt", "latin1")]), text);
  project.checkin("Save in many ways", saved);
  project.checkin("Save them otherwise", { "plain.txt": saved["crlf.txt"], "bom.txt": saved["utf16.txt"], "binary": "\0\0" });
  const { url, page } = await served(t, project);
  for (const name of [...Object.keys(saved), "d%E9j%E0.txt"]) {
    for (const view of ["files", "blame"]) {
      await page.goto(`${url}/${view}/${name}?rev=main~1&wait=1`);
      assert.deepEqual(await page.locator(".code").allTextContents(), ["café", "zwei"], `${view}/${name}`);
    }
  }
  await page.goto(`${url}/files`);
  await page.getByRole("link", { name: "déjà.txt" }).click();
  await sees(page, "zwei");
  await page.goto(`${url}/checkins/main`);
  for (const words of ["CRLF", "Only its encoding", "A binary file of 2 bytes"]) await sees(page, words);
});

test("what was purged is on no page, though it was shown before", async (t) => {
  const project = repository(t, { "key.md": "hunter2\n", "README.md": "# Lexer\n" });
  const { url, page } = await served(t, project);
  const addresses = ["files/key.md", "blame/key.md", "checkins/main", "search?q=hunter&wait=1", "raw/key.md"];
  const read = async (address) => {
    const response = await page.request.get(`${url}/${address}`);
    return [response.status(), await response.text()];
  };
  for (const address of addresses) assert.match((await read(address))[1], /hunter(<\/mark>)?2/, address);
  project.run(["purge", "key.md", "--yes"]);
  for (const address of addresses) {
    const [status, html] = await read(address);
    assert.equal(status, address.startsWith("raw") ? 410 : 200, address);
    assert.doesNotMatch(html, /hunter(<\/mark>)?2/, address);
    assert.match(html, address.startsWith("search") ? /No line matches/ : /purged/, address);
  }
});

test("an empty page says what to do, and a wrong address what is wrong", async (t) => {
  const { project, url, page } = await served(t, repository(t, null));
  const empty = { "": "cambria change new", changes: "cambria change new", queue: "cambria submit", branches: "cambria branch" };
  for (const address of ["search", "files", "history"]) empty[address] = "cambria checkin";
  for (const [address, advice] of Object.entries(empty)) {
    await page.goto(`${url}/${address}`);
    await sees(page.locator(".empty"), advice);
  }
  project.checkin("Begin", { "a.txt": "a\n" });
  await sees(page.locator(".checkins"), "Begin");
  const wrong = {
    nowhere: [404, "no page at this address"],
    "changes/123": [404, 'no change "123"'],
    "files/b.txt": [404, "there is no b.txt in main"],
    "files?rev=nope": [404, "nope"],
    "history?skip=-1": [400, "isn't a number"],
    "checkins/main?file=b.txt": [404, "doesn't touch b.txt"],
    "files/a%00b": [422, "NUL"],
  };
  for (const [address, [status, words]] of Object.entries(wrong)) {
    assert.equal((await page.goto(`${url}/${address}`)).status(), status, address);
    await sees(page.locator("#problem"), words);
    assert.equal(await page.locator("#problem p").count(), 2, `${address} has a way out`);
  }
});
