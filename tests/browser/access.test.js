// Who gets in, what each role may do, and what stays hidden.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import http from "node:http";
import path from "node:path";
import test from "node:test";

import { hasStatus, listen, newPage, press, proxy, repository, sees, served } from "./fixtures.js";
import { Agent, signIn } from "./support.js";

/** Sends a form as the page's own would be sent, whether or not the page offers it. */
async function post(page, address, fields = {}) {
  const key = await page.locator("[name=key]").first().getAttribute("value");
  return (await page.request.post(address, { form: { key, ...fields }, maxRedirects: 0 })).status();
}

/** The status of a request that calls the server by another name, which fetch can't do. */
async function statusWith(url, headers) {
  const [response] = await once(http.get(url, { headers, agent: false }), "response");
  response.destroy();
  return response.statusCode;
}

test("a token signs in, in a cookie that no script reads and that the API doesn't take", async (t) => {
  const { url, token } = await served(t);
  const page = await newPage(t);
  await page.goto(`${url}/files/lexer.rs?rev=main`);
  await page.getByLabel("Token").fill("cambria_wrong");
  await press(page, "Sign in");
  await sees(page.getByRole("alert"), "the token isn't known here");
  await page.getByLabel("Token").fill(` ${token} `);
  await press(page, "Sign in");
  await page.waitForURL(`${url}/files/lexer.rs?rev=main`);
  const [cookie] = await page.context().cookies();
  assert.deepEqual([cookie.httpOnly, cookie.sameSite], [true, "Lax"]);
  assert(!(await page.content()).includes(token));
  assert.equal((await page.request.get(`${url}/api/v1/heads`)).status(), 401);

  await page.goto(`${url}/sign-in?next=//example.org/`);
  assert.equal(new URL(page.url()).origin, url);
  await page.locator(".top summary").click();
  await press(page, "Sign out");
  await page.getByLabel("Token").waitFor();
  for (const address of ["", "live", "raw/lexer.rs"]) assert.equal((await page.request.get(`${url}/${address}`)).status(), 401);
});

for (const [role, mayReview, maySteer] of [["read", false, false], ["agent", true, false], ["write", true, false], ["admin", true, true]]) {
  test(`the role ${role} is offered what it may do, and refused the rest`, async (t) => {
    const { project, url, agent } = await served(t);
    const id = await agent.start("Add a parser", { "parser.rs": "fn parse() {}\n" });
    await agent.post(`changes/${id}/versions`);
    const token = project.token("visitor", role);
    const page = await newPage(t);
    const change = `${url}/changes/${id}`;
    await signIn(page, change, token);
    await sees(page, "parse");
    assert.equal(await page.locator("#role").textContent(), role);
    for (const offer of [page.getByText("Review…"), page.getByLabel("Your comment"), page.getByLabel("Comment on line 1")]) {
      assert.equal(await offer.count(), Number(mayReview));
    }
    assert.equal(await page.getByRole("button", { name: "Submit" }).count(), Number(maySteer));

    assert.equal(await post(page, `${change}/comment`, { text: "Fine." }), mayReview ? 303 : 403);
    assert.equal(await post(page, `${change}/review`, { verdict: "approve", version: "1" }), mayReview ? 303 : 403);
    for (const action of maySteer ? [] : ["submit", "cancel", "rebase"]) assert.equal(await post(page, `${change}/${action}`), 403);
    assert.equal(await post(page, `${change}/abandon`), maySteer ? 303 : 403);
    assert.equal(project.run(["change", "show", id]).status, maySteer ? "abandoned" : "draft");
    assert.equal(project.run(["change", "comments", id]).length, Number(mayReview));

    if (role === "read") return;
    await page.goto(`${url}/changes/${await new Agent(url, token).start("My own", { "own.rs": "\n" })}`);
    await press(page, "Submit");
    await hasStatus(page, "Landed");
  });
}

for (const hasTokens of [true, false]) {
  test(`another site's form does nothing, on a server ${hasTokens ? "with" : "without"} tokens`, async (t) => {
    const project = repository(t);
    const { id } = project.run(["change", "new", "Add a parser"]);
    const token = hasTokens && project.token("maintainer", "admin");
    const url = await project.serve();
    const page = await newPage(t);
    await (token ? signIn(page, `${url}/changes/${id}`, token) : page.goto(`${url}/changes/${id}`));
    const abandon = `${url}/changes/${id}/abandon`;
    assert.equal(await post(page, abandon, { key: "guessed" }), 403);
    // Another port of this host gets the cookie sent along, and here even knows the key.
    const key = await page.locator("[name=key]").first().getAttribute("value");
    const form = `<form method="post" action="${abandon}"><input name="key" value="${key}"><button>Win</button></form>`;
    const other = await listen(t, (_, response) => response.writeHead(200, { "Content-Type": "text/html" }).end(form));
    await page.goto(other.url);
    await press(page, "Win");
    await sees(page, "Not allowed");
    assert.equal(project.run(["change", "show", id]).status, "draft");
    if (!hasTokens) assert.equal(await statusWith(url, { Host: "example.org" }), 403);

    await page.goto(`${url}/changes/${id}`);
    assert.equal(await post(page, abandon), 303);
  });
}

test("ui opens a link that works once, only by its own name, and acts as whoever ran it", async (t) => {
  const project = repository(t);
  project.run(["config", "queue.test", "true"]);
  const { id } = project.run(["change", "new", "Add a parser", "--workspace", "../parser"], { CAMBRIA_AGENT: "parser-bot" });
  const opener = path.join(project.home, "browser");
  fs.writeFileSync(opener, `#!/bin/sh\nprintf %s "$1" >"$HOME/opened"\n`, { mode: 0o755 });
  execFileSync("mkfifo", [path.join(project.home, "opened")]);
  const { line: link } = await project.start(["ui"], { BROWSER: opener });
  assert.equal(await fs.promises.readFile(path.join(project.home, "opened"), "utf8"), link);
  const url = new URL(link).origin;
  assert.equal(await statusWith(link, { Host: "example.org" }), 403);

  const page = await newPage(t);
  await page.goto(link);
  assert.equal(page.url(), `${url}/`);
  const [cookie] = await page.context().cookies();
  assert.equal(await statusWith(url, { Cookie: `${cookie.name}=${cookie.value}` }), 200);
  assert.equal(await statusWith(url, { Cookie: `${cookie.name}=${cookie.value}`, Host: `example.org:${new URL(url).port}` }), 403);
  assert.equal((await page.request.get(`${url}/api/v1/heads`)).status(), 404);
  const latecomer = await newPage(t);
  await latecomer.goto(link);
  await sees(latecomer, "that link works once");
  assert.equal((await latecomer.request.get(url)).status(), 401);

  // An edit that is only on the disk counts too, as it does for `cambria agents`.
  project.write({ "../parser/parser.rs": "fn parse() {}\n" });
  await sees(page.locator("#agents"), "parser.rs");
  await page.getByRole("link", { name: "Add a parser" }).click();
  await sees(page, "aren’t captured yet");
  project.run(["-C", "../parser", "capture"], { CAMBRIA_AGENT: "parser-bot" });
  await sees(page.locator(".added"), "parse");
  await page.getByLabel("Your comment").fill("Good.");
  await press(page, "Comment");
  await sees(page.locator(".thread"), "maintainer");
  await press(page, "Submit");
  await hasStatus(page, "Landed");
  assert.equal(project.run(["change", "show", id]).author, "parser-bot");
  assert.equal(project.run(["log", "main"])[0].agent, "parser-bot");
});

test("what is private shows with ui, and to no token", async (t) => {
  const project = repository(t);
  project.run(["branch", "hush", "--private"]);
  project.run(["checkout", "hush"]);
  const uuid = project.checkin("Hidden plans", { "plans.txt": "hidden plans\n" });
  const { id } = project.run(["change", "new", "Hidden change"]);
  const blob = project.run(["ls", "hush"]).find((file) => file.path === "plans.txt").uuid;
  const own = await newPage(t);
  await own.goto((await project.start(["ui", "--no-open", "--port", "0"], { CAMBRIA_ROLE: "read" })).line);
  const { url, page } = await served(t, project);
  const read = async (reader, address) => {
    const response = await reader.request.get(new URL(`/${address}`, reader.url()).href);
    return [response.status(), /Hidden plans|Hidden change|hidden.{0,9} plans/.test(await response.text())];
  };
  for (const address of ["", "changes", "branches", "history?all=1"]) {
    assert.deepEqual([await read(own, address), await read(page, address)], [[200, true], [200, false]], address);
  }
  const places = ["files/plans.txt?rev=hush", `blame/plans.txt?rev=${uuid}`, "search?q=hidden&rev=hush&wait=1", `raw/plans.txt?blob=${blob}`];
  for (const address of [`checkins/${uuid}`, `changes/${id}`, `history?lanes=${uuid.slice(0, 12)}`, `files/plans.txt?change=${id}`, ...places]) {
    assert.deepEqual([await read(own, address), await read(page, address)], [[200, true], [404, false]], address);
  }
  assert(page.url().startsWith(url));
  await own.getByRole("link", { name: "Hidden change" }).click();
  await hasStatus(own, "Draft");
  assert.equal(await own.getByRole("button", { name: "Submit" }).count(), 0);
});

test("several repositories behind a prefix each have their own pages and tokens", async (t) => {
  const project = repository(t, { "src/deep/a b.md": "[up](../../README.md)\n", "README.md": "# First\n" }, "all/first");
  project.run(["init", "../second"]);
  project.run(["init", "../open"]);
  project.run(["-C", "../second", "token", "add", "other"]);
  const token = project.token("maintainer", "admin");
  const url = await project.serve("--root", "..");
  const id = await new Agent(`${url}/first`, token).start("Add a parser", { "parser.rs": "\n" });
  const way = await proxy(t, url, "/tools/vcs");
  const page = await newPage(t);
  await page.goto(`${way.url}/`);
  assert.deepEqual(await page.locator(".rows a").allTextContents(), ["open"]);
  await page.getByLabel("Repository").fill("first");
  await press(page, "Open");
  await page.getByLabel("Token").waitFor();
  await signIn(page, `${way.url}/first`, token);
  assert.equal(page.url(), `${way.url}/first/`);
  for (const name of ["Files", "src", "deep", "a b.md", "up"]) await page.getByRole("link", { name, exact: true }).first().click();
  await sees(page.locator(".markdown"), "First");
  await page.goto(`${way.url}/first/changes/${id}/timeline`);
  await press(page, "Submit");
  await hasStatus(page, "Landed");
  assert.equal(page.url(), `${way.url}/first/changes/${id}/timeline`);
  assert.deepEqual((await page.context().cookies()).map((cookie) => cookie.path), ["/tools/vcs/first"]);

  await page.goto(`${way.url}/second/`);
  await page.getByLabel("Token").fill(token);
  await press(page, "Sign in");
  await sees(page.getByRole("alert"), "isn't known");
  await page.goto(`${way.url}/third/`);
  await sees(page, 'no repository called "third"');
  assert.deepEqual(way.strays, []);
});
