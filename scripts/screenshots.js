#!/usr/bin/env node
// Makes docs/now.png, the README's picture. With a folder, it puts a picture of every page there
// instead, at a desk's size and a phone's, light and dark.
// usage: node scripts/screenshots.js [FOLDER]    (after `npm ci` and `cargo build`)
//
// The repository in the pictures is this project's own, with a dozen scripted agents at work on it.

import fs from "node:fs";
import path from "node:path";

import { Agent, PROJECT, Project, launchBrowser } from "../tests/browser/support.js";

/** Stands in for a real test. It fails on one word, and on another runs until it is stopped. */
const TEST = `
echo "running 412 tests"
for name in sync::resumes merge::keeps_both queue::lands_in_order; do echo "test $name ... ok"; done
if grep -rqs "unimplemented!(.eviction" pkg; then echo "test packing::cache_stays_bounded ... FAILED"; exit 1; fi
if grep -rqs "TODO(slow)" pkg docs; then echo "test reliability::survives_a_full_disk ..."; exec tail -f /dev/null; fi
echo "test result: ok. 412 passed"`;

/** @typedef {Record<string, (text: string) => string>} Edits */

/** @param {string} remark @returns {(text: string) => string} */
const noted = (remark) => (text) => text.replace("\n\n", `\n\n// ${remark}\n\n`);
/** @param {string} remark @returns {(text: string) => string} */
const appended = (remark) => (text) => `${text}\n${remark}\n`;
/** @param {string} from @param {string} to @returns {(text: string) => string} */
const renamed = (from, to) => (text) => text.replaceAll(from, to);

/**
 * Fills a repository with work in every state, and gives the pages that show it.
 * @param {Project} project
 * @param {string} url
 * @param {Agent} maintainer
 */
async function setScene(project, url, maintainer) {
  /** @type {Map<string, Agent>} */
  const agents = new Map();
  /**
   * @param {string} name
   * @param {string} title
   * @param {Edits} edits
   * @param {string[]} [deps]
   */
  async function work(name, title, edits, deps = []) {
    const agent = agents.get(name) ?? new Agent(url, project.token(name, "agent"));
    agents.set(name, agent);
    const id = await agent.start(title, {}, { deps });
    for (const [file, edit] of Object.entries(edits)) await agent.edit(id, file, edit);
    return { agent, id };
  }

  /** @param {{agent: Agent, id: string}} change */
  async function approve({ agent, id }) {
    await agent.post(`changes/${id}/versions`);
    await maintainer.post(`changes/${id}/reviews`, { verdict: "approved" });
  }

  for (const [name, title, file] of [
    ["docs-agent", "Explain what a lease is for", "pkg/queue/worker.rs"],
    ["git-agent", "Keep the reflog when a branch is renamed", "pkg/git/reflog.rs"],
    ["store-agent", "Read packed artifacts in disk order", "pkg/store/packing/read_order.rs"],
    ["merge-agent", "Merge TOML arrays of tables by key", "pkg/text/keyed/merge.rs"],
    ["sync-agent", "Resume a clone after a dropped connection", "pkg/sync/clone.rs"],
    ["cli-agent", "Name the setting that a typo was meant for", "pkg/settings/known.rs"],
    ["api-agent", "Page the list of operations", "pkg/server/api/page.rs"],
    ["server-agent", "Count refused connections", "pkg/server/metrics.rs"],
  ]) {
    const { agent, id } = await work(name, title, { [file]: noted(`${title}.`) });
    await approve({ agent, id });
    await agent.submitAndWait(id);
  }

  const failed = await work("store-agent", "Bound the cache of unpacked content", {
    "pkg/store/packing/cache.rs": appended('fn evict() {\n    unimplemented!("eviction")\n}'),
  });
  await approve(failed);
  await failed.agent.submitAndWait(failed.id);

  const limits = "pkg/server/limits.rs";
  const reviewed = await work("server-agent", "Let a burst of requests through", {
    [limits]: (text) => renamed("rate: 50_000", "rate: 80_000")(renamed("Meter", "RateMeter")(text)),
    "pkg/server/listen.rs": renamed("Meter", "RateMeter"),
  });
  await reviewed.agent.post(`changes/${reviewed.id}/versions`);
  const comments = `changes/${reviewed.id}/comments`;
  const line = (await maintainer.send("GET", `changes/${reviewed.id}/files/${limits}`)).split("\n").findIndex((it) => it.includes("struct RateMeter")) + 1;
  const { id: reply } = await maintainer.post(comments, { text: "It counts connections too. Is `RateMeter` the right name?", path: limits, line });
  await maintainer.post(`changes/${reviewed.id}/reviews`, { verdict: "changes_requested", text: "80,000 is more than two cores can answer." });
  await reviewed.agent.post(comments, { text: "It does. I can split the two in the next change.", reply });
  await reviewed.agent.edit(reviewed.id, limits, renamed("80_000", "60_000"));
  await reviewed.agent.submitAndWait(reviewed.id);
  await work("server-agent", "Document the new limits", { "docs/server.md": appended("A burst is let through.") }, [reviewed.id]);

  const clashing = await work("sync-agent", "Send frames in larger parts", { "pkg/server/sync.rs": renamed("256 << 10", "1 << 20") });
  await work("memory-agent", "Hold less of a transfer in memory", {
    "pkg/server/sync.rs": renamed("256 << 10", "64 << 10"),
    "pkg/server/transport.rs": noted("Bodies are spooled."),
  });
  await work("blame-agent", "Follow lines that moved between files", {
    "pkg/vcs/blame.rs": noted("Moved lines keep their writer."),
    "tests/blame.rs": noted("Moved lines keep their writer."),
  });

  const queued = [
    await work("merge-agent", "Keep comments when YAML keys move", { "pkg/text/keyed/layout.rs": noted("TODO(slow)") }),
    await work("git-agent", "Write the index only once in a checkout", { "pkg/git/index.rs": noted("Written once.") }),
    await work("cli-agent", "Show a hint when a pathspec matches nothing", { "pkg/service/pathspecs.rs": noted("Hinted.") }),
    await work("docs-agent", "Describe partial workspaces", { "docs/partial.md": appended("TODO(slow)") }),
  ];
  for (const change of queued) await approve(change);
  for (const { agent, id } of queued) await agent.post(`changes/${id}/submit`);
  for (const { agent, id } of [queued[0], queued[3]]) await agent.send("GET", `changes/${id}/output?wait=60`);

  return {
    now: "",
    changes: "changes",
    queue: "queue",
    change: `changes/${reviewed.id}`,
    "side-by-side": `changes/${reviewed.id}?view=split`,
    versions: `changes/${reviewed.id}?from=1&to=2`,
    timeline: `changes/${reviewed.id}/timeline`,
    conflicts: `changes/${clashing.id}/conflicts`,
    test: `changes/${failed.id}/test`,
    history: "history",
    "file-history": "history/pkg/server/metrics.rs",
    checkin: "checkins/main",
    branches: "branches",
    files: "files",
    file: "files/pkg/server/metrics.rs",
    image: "files/docs/session.svg",
    blame: "blame/pkg/server/metrics.rs",
    search: "search?q=heartbeat",
    missing: "files/missing",
  };
}

const folder = process.argv[2];
const project = new Project("cambria");
const browser = await launchBrowser();
try {
  project.run(["init"]);
  project.run(["import", PROJECT]);
  project.run(["checkout", "main"]);
  const settings = { test: TEST, approvals: "1", speculative: "2", "lane.code.paths": "pkg/ cmd/ tests/", "lane.docs.paths": "docs/" };
  for (const [key, value] of Object.entries(settings)) project.run(["config", `queue.${key}`, value]);
  const token = project.token("maintainer", "admin");
  const url = await project.serve("--jobs", "4");
  const pages = await setScene(project, url, new Agent(url, token));

  /**
   * @param {{width: number, height: number}} viewport
   * @param {"light" | "dark"} colorScheme
   * @param {[string, string][]} shots Each page, with the file for its picture.
   */
  async function shoot(viewport, colorScheme, shots) {
    const extraHTTPHeaders = { Authorization: `Bearer ${token}` };
    const page = await browser.newPage({ viewport, colorScheme, extraHTTPHeaders, deviceScaleFactor: folder ? 1 : 1.5 });
    for (const [address, file] of shots) {
      await page.goto(`${url}/${address}${address.includes("?") ? "&" : "?"}wait=1`);
      if (await page.locator("[data-live]").count()) await page.getByText("Live", { exact: true }).waitFor();
      await page.screenshot({ path: file });
    }
    await page.close();
  }

  if (folder) {
    fs.mkdirSync(folder, { recursive: true });
    for (const [size, viewport] of Object.entries({ desk: { width: 1360, height: 900 }, phone: { width: 390, height: 900 } })) {
      for (const theme of /** @type {const} */ (["light", "dark"])) {
        const file = (/** @type {string} */ name) => path.join(folder, `${name}-${size}-${theme}.png`);
        await shoot(viewport, theme, Object.entries(pages).map(([name, address]) => [address, file(name)]));
      }
    }
  } else {
    await shoot({ width: 1280, height: 905 }, "light", [[pages.now, path.join(PROJECT, "docs/now.png")]]);
  }
} finally {
  await browser.close();
  await project.remove();
}
