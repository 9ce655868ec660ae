#!/usr/bin/env node
// Times each web page's first screen, on a history of 20,000 check-ins with 1,000 open changes.
// usage: node benches/pages.js GIT_DIR    (after `npm ci`; GIT_DIR is a clone of redis/redis)
//
// The history is the clone's own, with small edits on top until it is long enough. It exits with 1 if
// a page takes longer than its target.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import path from "node:path";

import { Agent, PROJECT, Project, program } from "../tests/browser/support.js";

const CHECKINS = 20_000;
const OPEN_CHANGES = 1000;
const TARGET_MS = 100;
const ROUNDS = 5;
/** The file with the longest history, and some 8,000 lines. */
const BUSIEST_FILE = "src/server.c";

/**
 * @param {string} gitDir
 * @param {string[]} words
 * @param {string} [input]
 */
function git(gitDir, words, input = "") {
  return execFileSync("git", ["-C", gitDir, ...words], { input, encoding: "utf8", maxBuffer: 1 << 28 });
}

/**
 * Puts a line into a text, at a place that `number` picks.
 * @param {string} text
 * @param {number} number
 */
function withLine(text, number) {
  const lines = text.split("\n");
  lines.splice((number * 7919) % lines.length, 0, `/* Edit ${number}. */`);
  return lines.join("\n");
}

/**
 * Imports a history of the right length, and gives the paths of its C files.
 * @param {Project} project
 * @param {string} gitDir
 */
function importHistory(project, gitDir) {
  const copy = path.join(project.home, "history.git");
  git(project.home, ["clone", "--quiet", "--bare", "--shared", gitDir, copy]);
  const sources = git(copy, ["ls-tree", "-r", "--name-only", "HEAD"]).split("\n").filter((name) => /\.[ch]$/.test(name));
  const texts = new Map(sources.filter((name) => /^src\/[^/]*\.h$/.test(name)).map((name) => [name, git(copy, ["show", `HEAD:${name}`])]));
  const headers = [...texts.keys()];
  const [head, date] = git(copy, ["log", "-1", "--format=%H %ct"]).trim().split(" ");
  const data = (/** @type {string} */ text) => `data ${Buffer.byteLength(text)}\n${text}\n`;
  let stream = `reset refs/heads/main\nfrom ${head}\n\n`;
  for (let number = Number(git(copy, ["rev-list", "--count", "HEAD"])); number < CHECKINS; number++) {
    const name = headers[number % headers.length];
    const text = withLine(texts.get(name) ?? "", number);
    texts.set(name, text);
    stream += `commit refs/heads/main\ncommitter filler <filler@example.org> ${Number(date) + number} +0000\n`;
    stream += `${data(`Edit ${number}`)}M 644 inline ${name}\n${data(text)}`;
  }
  git(copy, ["fast-import", "--quiet", "--force"], stream);
  git(copy, ["symbolic-ref", "HEAD", "refs/heads/main"]);
  project.run(["init", "--bare"]);
  project.run(["import", copy]);
  assert(project.run(["log", "main"]).length >= CHECKINS);
  return sources;
}

/**
 * Lands 100 changes and opens 1,000: a third sealed, a tenth queued, a tenth with a comment.
 * @param {Project} project
 * @param {string} url
 * @param {string[]} sources
 * @param {Agent} reviewer
 */
async function openChanges(project, url, sources, reviewer) {
  const agents = Array.from({ length: 40 }, (_, number) => new Agent(url, project.token(`agent-${number}`, "agent")));
  /** @param {number} number @param {string[]} files @param {number} place */
  async function work(number, files, place = number) {
    const agent = agents[number % agents.length];
    const id = await agent.start(`Task ${number}`);
    for (const file of files) await agent.edit(id, file, (text) => withLine(text, place).replace(`Edit ${place}.`, `Task ${number}.`));
    return { agent, id };
  }
  const some = (/** @type {number} */ number) => [0, 1, 2].map((step) => sources[(number * 3 + step) % sources.length]);
  for (let number = 0; number < 100; number++) {
    const { agent, id } = await work(number, some(number));
    assert.equal((await agent.submitAndWait(id)).status, "landed");
  }
  // The server runs no tests, so from now on what is submitted stays in the queue.
  project.run(["config", "queue.test", "true"]);
  const huge = await work(100, sources.slice(0, 500));
  const usual = await work(101, [BUSIEST_FILE, ...some(101)]);
  const clashing = await work(102, [BUSIEST_FILE], 101);
  for (const step of [1, 2]) {
    await usual.agent.edit(usual.id, BUSIEST_FILE, (text) => withLine(text, step));
    await usual.agent.post(`changes/${usual.id}/versions`);
  }
  await reviewer.post(`changes/${usual.id}/comments`, { text: "Why here?", path: BUSIEST_FILE, line: 100 });
  let queued = "";
  for (let number = 103; number < 100 + OPEN_CHANGES; number++) {
    const { agent, id } = await work(number, some(number));
    if (number % 3 === 0) await agent.post(`changes/${id}/versions`);
    if (number % 10 === 0) queued = (await agent.post(`changes/${id}/submit`)).id;
    if (number % 10 === 1) await reviewer.post(`changes/${id}/comments`, { text: "Why?", path: some(number)[0], line: 1 });
  }
  return { huge: huge.id, usual: usual.id, clashing: clashing.id, queued, bystander: await work(0, []) };
}

const gitDir = process.argv[2];
if (!gitDir) throw new Error("usage: node benches/pages.js GIT_DIR");
if (!process.env.CAMBRIA) execFileSync("cargo", ["build", "--release", "--locked"], { cwd: PROJECT, stdio: "inherit" });
const project = new Project("project", program("release"));
try {
  const sources = importHistory(project, path.resolve(gitDir));
  const token = project.token("maintainer", "admin");
  /** @param {string} address */
  const serve = (address) => project.start(["serve", "--quiet", "--jobs", "0", "--listen", address]);
  let server = await serve("127.0.0.1:0");
  const url = server.line;
  const { huge, usual, clashing, queued, bystander } = await openChanges(project, url, sources, new Agent(url, token));

  /** @param {string} address */
  async function get(address) {
    const began = performance.now();
    const response = await fetch(`${url}/${address}`, { headers: { Authorization: `Bearer ${token}` } });
    const html = await response.text();
    assert.equal(response.status, 200, `${address}: ${html}`);
    return { ms: performance.now() - began, html };
  }

  let deepHistory = "history";
  for (let page = 0; page < 380; page++) {
    const { html } = await get(`${deepHistory}${page > 0 ? "&" : "?"}wait=1`);
    deepHistory = html.match(/href="([^"]*)" rel="next"/)?.[1].replaceAll("&#38;", "&") ?? assert.fail();
  }
  const oldest = project.run(["log", "main"]).at(-100).uuid;
  /** Each page, with a text that shows that it has its content. @type {[string, string, string][]} */
  const pages = [
    ["Now", "", "Task 1099"],
    ["The open changes", "changes", "Task 1099"],
    ["The landed changes", "changes?show=landed", "Task 99"],
    ["The queue, of 100", "queue", "Task 110"],
    ["A change", `changes/${usual}`, "Task 101."],
    ["The same, side by side", `changes/${usual}?view=split`, "Task 101."],
    ["Between its versions", `changes/${usual}?from=1&to=2`, "Edit 2."],
    ["Its timeline", `changes/${usual}/timeline`, BUSIEST_FILE],
    ["A change of 500 files", `changes/${huge}`, "Task 100."],
    ["Conflicts", `changes/${clashing}/conflicts`, "Task 101."],
    ["A test's output", `changes/${queued}/test`, "in <a href=\"queue\">"],
    ["The graph", "history", "Task 99"],
    ["Its 381st page", deepHistory, "class=\"graph\""],
    ["An old check-in", `checkins/${oldest}`, "class=\"lines\""],
    ["The branches", "branches", "default"],
    ["The root, with its README", "files", "README.md"],
    ["A file of 8,000 lines", `files/${BUSIEST_FILE}`, "id=\"L2000\""],
    ["Its history", `history/${BUSIEST_FILE}`, "rel=\"next\""],
    ["Its blame", `blame/${BUSIEST_FILE}`, "id=\"L2000\""],
    ["A rarely changed file's history", "history/deps/lua/README", "checkins/"],
    ["A search of the messages that finds none", "history?message=zzzz", "No check-in matches"],
    ["The tags", "branches?tags=1", "rel=\"next\""],
    ["A search", "search?q=zmalloc_usable", "<mark>"],
  ];

  console.log("| Page | First after a start | Later, the median | With all that comes later |\n|---|---|---|---|");
  const slow = [];
  for (const [name, address, expected] of pages) {
    let isPutOff = false;
    const firsts = [];
    const laters = [];
    const wholes = [];
    for (let round = 0; round < ROUNDS; round++) {
      await server.stop();
      server = await serve(new URL(url).host);
      await fetch(`${url}/health`);
      const first = await get(address);
      const whole = await get(`${address}${address.includes("?") ? "&" : "?"}wait=1`);
      assert(whole.html.includes(expected), `${name} lacks ${expected}`);
      isPutOff ||= !first.html.includes(expected);
      firsts.push(first.ms);
      wholes.push(first.ms + whole.ms);
      // An edit comes between, as it would among busy agents.
      await bystander.agent.write(bystander.id, { "NOTES": `${name} ${round}\n` });
      laters.push((await get(address)).ms);
    }
    const medians = [firsts, laters, wholes].map((times) => times.toSorted((a, b) => a - b)[ROUNDS >> 1]);
    console.log(`| ${name}${isPutOff ? " †" : ""} | ${medians.map((ms) => `${ms.toFixed(0)} ms`).join(" | ")} |`);
    if (Math.max(medians[0], medians[1]) >= TARGET_MS) slow.push(name);
  }
  console.log("† At least once, its first screen only said that the content was on its way.");
  assert.deepEqual(slow, [], `these took ${TARGET_MS} ms or more`);
} finally {
  await project.remove();
}
