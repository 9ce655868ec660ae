// Pages that follow what happens, also across a connection that drops.

import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import test from "node:test";

import { LEXER, PNG, hasStatus, newPage, press, proxy, repository, sees, served, withoutReload } from "./fixtures.js";
import { Agent, signIn } from "./support.js";

test("the first page follows a change from its start to its landing, and a test's output comes as it is printed", async (t) => {
  const project = repository(t);
  const go = (step) => fs.writeFileSync(path.join(project.home, step), "");
  const until = (step) => `until [ -e ${project.home}/${step} ]; do sleep 0.05; done`;
  const script = `echo first; ${until("second")}; printf '\\033[32m1%%\\r100%%\\033[0m\\n'; ${until("end")}; ! grep -r bug src`;
  const { url, token, agent, page } = await served(t, project, { test: "false", "lane.core.paths": "src/", "lane.core.test": script });
  const isSamePage = await withoutReload(page);
  const id = await agent.start("Add a parser", { "src/parser.rs": "bug\n" });
  await sees(page.locator("#agents"), /lexer-bot.*Add a parser\s*src\/parser.rs/s);
  await agent.post(`changes/${id}/submit`);
  await sees(page.locator("#queue"), "main · core");
  await sees(page.locator("#queue .printed"), "first");

  const output = await newPage(t);
  await signIn(output, `${url}/changes/${id}/test`, token);
  await sees(output.getByRole("log"), "first");
  go("second");
  await sees(output.getByRole("log"), /first\n100%$/);
  go("end");
  await hasStatus(output, "Sent back");
  await sees(page.locator("#concerns"), "Sent back");

  await agent.write(id, { "src/parser.rs": "mended\n" });
  await agent.post(`changes/${id}/submit`);
  await sees(page.locator("#landings"), "Add a parser");
  await sees(page, "Nothing needs you");
  await sees(page, "No change is open");
  await isSamePage();
});

test("an update leaves what is being typed, and the focus", async (t) => {
  const { url, agent, page } = await served(t);
  const id = await agent.start("Speed up the lexer", { "lexer.rs": LEXER.replace("trim", "skip") });
  await page.goto(`${url}/changes/${id}`);
  await page.getByRole("button", { name: "Comment on line 2", exact: true }).click();
  await page.keyboard.type("Half a ");
  await agent.write(id, { "a.rs": "fn ahead() {}\n", "lexer.rs": LEXER.replace("trim", "skip").replace("u8 = 39", "u8 = 93") });
  await sees(page, "ahead");
  await sees(page.locator(".added"), "93");
  await page.keyboard.type("thought");
  assert.equal(await page.locator("textarea:focus").inputValue(), "Half a thought");
});

test("a draft that another machine shares can be read, with its files and pictures", async (t) => {
  const { project, url, page } = await served(t);
  const agent = { CAMBRIA_AGENT: "far-bot", CAMBRIA_TOKEN: project.token("far-bot", "agent") };
  project.run(["clone", url, "../far"], agent);
  project.run(["-C", "../far", "change", "new", "Draw a logo"], agent);
  await project.start(["-C", "../far", "--json", "watch", "--share"], agent);
  project.write({ "../far/logo.png": PNG, "../far/logo.rs": "fn unsealed() {}\n" });
  await sees(page.locator("#agents"), "logo.rs");
  await page.getByRole("link", { name: "Draw a logo" }).click();
  await sees(page.locator(".added"), "unsealed");
  await page.waitForFunction(() => document.querySelector("main img")?.naturalWidth === 1);
  await page.getByRole("link", { name: "View file" }).last().click();
  await sees(page.locator("#L1"), "unsealed");
});

test("with ui in a clone, a comment and a submit reach the gate", async (t) => {
  const { project, url, token, agent } = await served(t, repository(t), { test: "true" });
  const id = await agent.start("Add a parser", { "parser.rs": "fn parse() {}\n" });
  await agent.post(`changes/${id}/versions`);
  project.run(["clone", url, "../clone"], { CAMBRIA_TOKEN: token });
  const page = await newPage(t);
  await page.goto((await project.start(["-C", "../clone", "ui", "--no-open", "--port", "0"], { CAMBRIA_TOKEN: token })).line);
  await page.getByRole("link", { name: "Add a parser" }).click();
  await page.getByLabel("Your comment").fill("From afar.");
  await press(page, "Comment");
  await page.waitForFunction(() => document.querySelector("#new-comment textarea").value === "");
  assert.equal(project.run(["change", "comments", id])[0].text, "From afar.");
  await press(page, "Submit");
  await hasStatus(page, /Queued|Testing|Landed/);
  assert.equal(JSON.parse(await agent.send("GET", `changes/${id}?wait=60`)).status, "landed");
});

test("a page catches up after its connection has dropped, and loses no comment", async (t) => {
  const { url, token, agent } = await served(t);
  const id = await agent.start("Speed up the lexer", { "a.rs": "fn before() {}\n" });
  const way = await proxy(t, url, "/vcs");
  const page = await newPage(t);
  await signIn(page, `${way.url}/changes/${id}`, token);
  const isSamePage = await withoutReload(page);

  way.isDown = true;
  way.cut();
  await sees(page.locator("#connection"), "Reconnecting");
  await agent.write(id, { "b.rs": "fn meanwhile() {}\n" });
  await page.getByLabel("Your comment").fill("Written offline.");
  await press(page, "Comment");
  await sees(page.getByRole("alert"), "502");
  way.isDown = false;

  await sees(page, "meanwhile");
  await sees(page.locator("#connection"), "Live");
  await press(page, "Comment");
  await sees(page.locator(".thread"), "Written offline.");
  await isSamePage();
});

test("a page outlives a restart of its server, but not its token", async (t) => {
  const project = repository(t);
  const token = project.token("maintainer", "admin");
  const server = await project.start(["serve", "--listen", "127.0.0.1:0"]);
  const agent = new Agent(server.line, project.token("lexer-bot", "agent"));
  const id = await agent.start("Add a parser", { "parser.rs": "\n" });
  const page = await newPage(t);
  await signIn(page, `${server.line}/changes/${id}`, token);
  const isSamePage = await withoutReload(page);
  await server.stop();
  await sees(page.locator("#connection"), "Reconnecting");
  await project.start(["serve", "--listen", new URL(server.line).host]);
  await sees(page.locator("#connection"), "Live");
  await press(page, "Submit");
  await hasStatus(page, "Landed");
  await isSamePage();

  project.run(["token", "revoke", "maintainer"]);
  await sees(page.locator("#connection"), "Signed out");
  await page.reload();
  await sees(page.getByRole("alert"), "the token isn't known here");
});
