// What each browser test starts from. Every page that a test opens is watched: an error in its script,
// a breach of its content security policy, a dialog or a request to another host fails the test.

import assert from "node:assert/strict";
import { once } from "node:events";
import http from "node:http";
import { after, before } from "node:test";

import { Agent, Project, launchBrowser, signIn } from "./support.js";

export const LEXER = `fn next(input: &str) -> Token {
    let first = input.trim();
    Token::of(first)
}
${Array.from({ length: 40 }, (_, number) => `const FILLER_${number}: u8 = ${number};\n`).join("")}`;

/** A picture of one pixel. */
export const PNG = Buffer.from("iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mP8z8DwHwAFBQIAX8jx0gAAAABJRU5ErkJggg==", "base64");

let browser;
before(async () => (browser = await launchBrowser()));
after(() => browser.close());

const cleanups = new WeakMap();

/** Does something at a test's end, before all that was deferred earlier. */
export function defer(t, cleanup) {
  if (!cleanups.has(t)) {
    cleanups.set(t, []);
    t.after(async () => {
      const failures = [];
      for (const each of cleanups.get(t).reverse()) await (async () => each())().catch((error) => failures.push(error));
      if (failures.length > 0) throw failures[0];
    });
  }
  cleanups.get(t).push(cleanup);
}

/** A repository with one check-in, unless `files` is null. */
export function repository(t, files = { "lexer.rs": LEXER, "README.md": "# Lexer\n" }, name = "project") {
  const project = new Project(name);
  defer(t, () => project.remove());
  project.run(["init"]);
  if (files) project.checkin("Start the lexer", files);
  return project;
}

/** A page in a browser of its own, which shares no cookie with another. */
export async function newPage(t, options = {}) {
  const context = await browser.newContext(options);
  context.setDefaultTimeout(60_000);
  const page = await context.newPage();
  const faults = [];
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("dialog", (dialog) => faults.push(`a dialog: ${dialog.message()}`));
  page.on("console", (message) => message.text().includes("Content Security Policy") && faults.push(message.text()));
  page.on("request", (request) => new URL(request.url()).hostname === "127.0.0.1" || faults.push(request.url()));
  defer(t, async () => {
    await context.close();
    assert.deepEqual(faults, []);
  });
  return page;
}

/** Serves a repository with these settings of its queue. Gives an agent, and a page that an admin is signed in to. */
export async function served(t, project = repository(t), queue = {}) {
  for (const [key, value] of Object.entries(queue)) project.run(["config", `queue.${key}`, value]);
  const token = project.token("maintainer", "admin");
  const url = await project.serve();
  const agent = new Agent(url, project.token("lexer-bot", "agent"), { "Cambria-Model": "model-1" });
  const page = await newPage(t);
  await signIn(page, url, token);
  return { project, url, token, agent, page };
}

/** Waits until `text` is in sight within `scope`. */
export function sees(scope, text) {
  return scope.getByText(text).filter({ visible: true }).first().waitFor();
}

export function press(scope, name) {
  return scope.getByRole("button", { name, exact: true }).click();
}

/** Waits until a change's page shows this status. */
export function hasStatus(page, status) {
  return sees(page.locator("#status"), status);
}

/** Marks the page that is open, and gives a check that it hasn't been loaded anew since. */
export async function withoutReload(page) {
  await sees(page.locator("#connection"), "Live");
  await page.evaluate(() => (window.isSamePage = true));
  return async () => assert.equal(await page.evaluate(() => window.isSamePage), true);
}

/** A plain HTTP server for as long as the test runs. */
export async function listen(t, answer) {
  const server = http.createServer(answer).listen(0, "127.0.0.1");
  await once(server, "listening");
  defer(t, () => {
    server.close();
    server.closeAllConnections();
  });
  return { server, url: `http://127.0.0.1:${server.address().port}` };
}

/** Passes on what lies below `prefix` without it, as nginx does. While it `isDown`, it answers 502. */
export async function proxy(t, target, prefix) {
  const state = { isDown: false, strays: [] };
  const { server, url } = await listen(t, (request, response) => {
    if (!request.url.startsWith(`${prefix}/`)) state.strays.push(request.url);
    if (state.isDown) return response.writeHead(502).end();
    const headers = { ...request.headers, host: new URL(target).host };
    const onward = http.request(target, { path: request.url.slice(prefix.length), method: request.method, headers }, (reply) => {
      reply.pipe(response.writeHead(reply.statusCode, reply.headers));
    });
    onward.on("error", () => response.destroy());
    response.on("close", () => onward.destroy());
    request.pipe(onward);
  });
  return Object.assign(state, { url: url + prefix, cut: () => server.closeAllConnections() });
}
