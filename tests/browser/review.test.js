// Reading, reviewing and steering a change.

import assert from "node:assert/strict";
import test from "node:test";

import { LEXER, hasStatus, newPage, press, repository, sees, served, withoutReload } from "./fixtures.js";
import { Agent, signIn } from "./support.js";

const FASTER = LEXER.replace("input.trim()", "input.trim_start()");

test("a review goes from a comment to a landing", async (t) => {
  const { project, url, agent, page } = await served(t, repository(t), { test: "true", approvals: "1" });
  const id = await agent.start("Speed up the lexer", { "lexer.rs": FASTER });
  await agent.submitAndWait(id);

  await sees(page.locator("#concerns"), "Review");
  await page.locator("#concerns").getByRole("link", { name: "Speed up the lexer" }).click();
  const isSamePage = await withoutReload(page);
  await page.getByRole("button", { name: "Comment on line 2", exact: true }).click();
  await page.keyboard.type("This leaves **spaces** at the end.");
  await page.keyboard.press("Control+Enter");
  await sees(page.locator(".talk strong"), "spaces");
  await page.getByText("Review…").click();
  await page.getByLabel("What you say with your verdict").fill("See line 2.");
  await press(page, "Request changes");
  await hasStatus(page, "Changes requested");

  const [comment] = project.run(["change", "comments", id]);
  assert.deepEqual([comment.user, comment.path, comment.line], ["maintainer", "lexer.rs", 2]);
  await agent.write(id, { "lexer.rs": `// Lexes.\n${FASTER.replace("of(first)", "of(first.trim_end())")}` });
  await agent.post(`changes/${id}/comments`, { text: "Trimmed now.", reply: comment.id });
  await agent.submitAndWait(id);

  // What was being read stays, and the page offers what has come since.
  await sees(page, "Trimmed now.");
  await sees(page.locator("#newer"), "This is version 1");
  assert.equal(await page.getByText("trim_end").count(), 0);
  await isSamePage();
  await page.getByRole("link", { name: "See what has changed since" }).click();
  await sees(page.locator(".added"), "trim_end");
  assert.equal(await page.locator(".added", { hasText: "trim_start" }).count(), 0);
  await sees(page.locator("tr[id$='-3'] + .talk"), "Trimmed now.");
  await press(page, "Resolve");
  await sees(page.locator(".talk"), "Resolved");

  await page.getByText("Review…").click();
  await press(page, "Approve");
  await hasStatus(page, "Landed");
  await page.locator("#standing .notice a").click();
  await sees(page.locator(".heading"), "approved by maintainer");
  await page.goto(`${url}/blame/lexer.rs?wait=1`);
  await sees(page.locator(".run:has(#L1) .is-agent"), "lexer-bot");
  assert.equal(await page.locator(".run:has(#L2) .is-agent").count(), 0);
});

test("an approval is of the version that was read, though a newer one has come", async (t) => {
  const { project, url, agent, page } = await served(t, repository(t), { test: "true", approvals: "1" });
  const id = await agent.start("Speed up the lexer", { "lexer.rs": FASTER });
  await agent.post(`changes/${id}/versions`);
  await page.goto(`${url}/changes/${id}`);
  await agent.write(id, { "unread.rs": "fn unread() {}\n" });
  await agent.submitAndWait(id);
  await sees(page, "there is newer work");
  await page.getByText("Review…").click();
  await press(page, "Approve");
  await sees(page.locator("#reviews"), "on version 1, and no longer counts");
  assert.equal(project.run(["change", "show", id]).status, "draft");
});

test("a diff has colours and marked words, unified and side by side", async (t) => {
  const { url, agent, page } = await served(t);
  await page.goto(`${url}/changes/${await agent.start("Speed up the lexer", { "lexer.rs": FASTER })}`);
  await sees(page.locator(".added .k"), "let");
  assert.deepEqual(await page.locator("mark").allTextContents(), ["trim", "trim_start"]);
  assert.equal(await page.locator("tr:has(.removed):has(.added)").count(), 0);
  await page.getByRole("link", { name: "Side by side" }).click();
  await page.locator("tr:has(.removed):has(.added)").waitFor();
  assert.equal(await page.getByText("FILLER_39").count(), 0);
  await page.getByRole("link", { name: "Show 39 unchanged lines" }).click();
  await sees(page, "FILLER_39");
});

test("a huge diff comes file by file, and a long one in parts", async (t) => {
  const project = repository(t);
  const lines = (name, count) => Array.from({ length: count }, (_, number) => `${name} line ${number + 1}\n`).join("");
  const files = Object.fromEntries(Array.from({ length: 120 }, (_, number) => [`f${100 + number}.txt`, lines(`f${100 + number}`, 300)]));
  project.checkin("Add many", { ...files, "long.txt": lines("long", 2500) });
  const { url, page } = await served(t, project);
  await page.goto(`${url}/checkins/main`);
  assert.equal(await page.locator(".file").count(), 100);
  assert.equal(await page.getByText("f199 line 300").count(), 0);
  await page.locator(".file").last().scrollIntoViewIfNeeded();
  await sees(page, "f199 line 300");
  await page.getByRole("link", { name: "Next" }).click();
  await page.waitForURL(/skip=100/);
  await page.locator(".file").last().scrollIntoViewIfNeeded();
  await sees(page, "long line 2000");
  await page.getByRole("link", { name: "Next" }).click();
  await sees(page, "long line 2500");
});

test("a conflict shows both sides, with an open change, with the target and after a rebase", async (t) => {
  const { project, url, agent, page } = await served(t);
  const other = new Agent(url, project.token("parser-bot", "agent"));
  const theirs = await other.start("Skip comments", { "lexer.rs": LEXER.replace("trim()", "skip()").replace("u8 = 39", "u8 = 93") });
  const id = await agent.start("Speed up the lexer", { "lexer.rs": FASTER });
  await sees(page.locator("#concerns"), "lexer.rs clashes with");
  const showsBothSides = async (otherSide) => {
    await sees(page.locator(".sides h3"), otherSide);
    const added = await page.locator(".sides .added").allTextContents();
    assert.deepEqual(added.map((line) => line.trim()), ["let first = input.trim_start();", "let first = input.skip();"]);
  };
  await page.goto(`${url}/changes/${id}/conflicts`);
  await showsBothSides("“Skip comments” by parser-bot");
  await other.submitAndWait(theirs);
  await showsBothSides("What has landed on main");
  await press(page, "Rebase");
  await sees(page.getByRole("alert"), "the rebase has 1 conflict");
  await agent.post(`changes/${id}/rebase`, { markers: true });
  await sees(page, "A rebase has left this in the files");
  await showsBothSides("main");
});

test("a stack is submitted, cancelled and abandoned from its pages", async (t) => {
  const { project, url, agent, page } = await served(t, repository(t), { test: "exec tail -f /dev/null" });
  const lower = await agent.start("Add tokens", { "token.rs": "struct Token;\n" });
  const upper = await agent.start("Use tokens", { "lexer.rs": FASTER }, { deps: [lower] });
  await page.goto(`${url}/changes/${lower}`);
  await page.getByRole("link", { name: "Use tokens" }).click();
  await page.getByLabel("Priority").selectOption("high");
  await press(page, "Submit with 1 below");
  await sees(page, "It is number 2 in the queue");
  assert.deepEqual(project.run(["queue", "list"]).map((entry) => [entry.change, entry.priority]), [[lower, "high"], [upper, "high"]]);
  await press(page, "Cancel");
  await hasStatus(page, "Draft");
  await page.getByText("Abandon…").click();
  await press(page, "Abandon this change");
  await hasStatus(page, "Abandoned");
  await page.getByRole("link", { name: "Queue", exact: true }).click();
  await press(page, "Cancel Add tokens");
  await sees(page, "The queue is empty");
  await page.goto(`${url}/changes/${lower}/timeline`);
  await sees(page.locator(".timeline"), /lexer-bot\s+created\s+token.rs/);
});

test("a review needs no mouse", async (t) => {
  const { project, agent, page } = await served(t);
  const id = await agent.start("Speed up the lexer", { "lexer.rs": FASTER });
  const keys = async (...all) => {
    for (const key of all) await page.keyboard.press(key);
  };
  await keys("g", "c");
  await page.waitForURL("**/changes");
  await keys("j", "Enter");
  await page.waitForURL(`**/changes/${id}`);
  await keys("j", "j", "j", "k", "Enter");
  await page.keyboard.type("just a key/note?");
  await keys("Control+Enter");
  await sees(page.locator(".thread"), "just a key/note?");
  assert.equal(project.run(["change", "comments", id])[0].line, 2);
  await keys("?");
  await sees(page, "Send a comment");
});

test("a review needs no script", async (t) => {
  const { project, url, token, agent } = await served(t);
  const id = await agent.start("Speed up the lexer", { "lexer.rs": FASTER });
  const page = await newPage(t, { javaScriptEnabled: false });
  await signIn(page, `${url}/changes/${id}`, token);
  const comment = async (line) => {
    await page.getByLabel("Your comment").fill("Worth keeping.");
    await page.getByLabel("File", { exact: true }).selectOption("lexer.rs");
    await page.getByLabel("Line", { exact: true }).fill(line);
    await press(page, "Comment");
  };
  await comment("999");
  assert.equal(await page.getByLabel("What you wrote").inputValue(), "Worth keeping.");
  await page.goto(`${url}/changes/${id}`);
  await comment("30");
  await sees(page.locator("tr[id$='-30'] + .talk"), "Worth keeping.");
  await press(page, "Submit");
  assert.equal(project.run(["submit", id, "--wait"]).status, "landed");
});
