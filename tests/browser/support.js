// A scratch repository in which the real program runs, and a real browser to look at it with. The
// browser tests, the benchmark of the pages and the script for screenshots share these.

import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { createInterface } from "node:readline";

import { chromium } from "playwright-core";

export const PROJECT = path.resolve(import.meta.dirname, "../..");

/**
 * The program that CAMBRIA names, or else cargo's build of it.
 * @param {"debug" | "release"} profile
 */
export function program(profile) {
  return path.resolve(PROJECT, process.env.CAMBRIA ?? `${process.env.CARGO_TARGET_DIR ?? "target"}/${profile}/cambria`);
}

/** Starts the Chromium that CHROMIUM names, or the one on the PATH. */
export function launchBrowser() {
  const search = "command -v chromium || command -v chromium-browser || command -v google-chrome";
  const executablePath = process.env.CHROMIUM ?? execFileSync("sh", ["-c", search], { encoding: "utf8" }).trim();
  return chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
}

/** A home directory, with a repository in it whose folder is called `name`. */
export class Project {
  /** @type {import("node:child_process").ChildProcess[]} */
  #running = [];

  constructor(name = "project", cambria = program("debug")) {
    this.cambria = cambria;
    this.home = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), "cambria-pages-")));
    this.root = path.join(this.home, name);
    this.env = { PATH: process.env.PATH, HOME: this.home, CAMBRIA_USER: "maintainer", GIT_CONFIG_NOSYSTEM: "1" };
    fs.mkdirSync(this.root, { recursive: true });
  }

  /**
   * Runs a command that must succeed, and gives its JSON.
   * @param {string[]} words
   * @param {Record<string, string>} [variables]
   * @returns {any}
   */
  run(words, variables = {}) {
    const env = { ...this.env, ...variables };
    const options = { cwd: this.root, env, maxBuffer: 1 << 28 };
    return JSON.parse(execFileSync(this.cambria, ["--json", ...words], { ...options, encoding: "utf8", stdio: "pipe" }));
  }

  /** @param {Record<string, string | Uint8Array>} files */
  write(files) {
    for (const [name, content] of Object.entries(files)) {
      const file = path.join(this.root, name);
      fs.mkdirSync(path.dirname(file), { recursive: true });
      fs.writeFileSync(file, content);
    }
  }

  /**
   * Writes files, checks them in, and gives the uuid.
   * @param {string} message
   * @param {Record<string, string | Uint8Array>} files
   * @returns {string}
   */
  checkin(message, files) {
    this.write(files);
    return this.run(["checkin", "-m", message]).uuid;
  }

  /**
   * @param {string} name
   * @param {string} role
   * @returns {string}
   */
  token(name, role) {
    return this.run(["token", "add", name, "--role", role]).token;
  }

  /**
   * Starts a command that serves, and gives the first line that it prints.
   * @param {string[]} words
   * @param {Record<string, string>} [variables]
   */
  async start(words, variables = {}) {
    const env = { ...this.env, ...variables };
    const child = spawn(this.cambria, words, { cwd: this.root, env, stdio: ["ignore", "pipe", "pipe"] });
    this.#running.push(child);
    let complaints = "";
    child.stderr.on("data", (part) => (complaints += part));
    const lines = createInterface({ input: child.stdout });
    const [line] = await Promise.race([once(lines, "line"), once(child, "close")]);
    if (typeof line !== "string") throw new Error(`cambria ${words.join(" ")} ended: ${complaints}`);
    return { line, stop: () => stop(child) };
  }

  /** Starts a server, and gives its URL. @param {string[]} words */
  async serve(...words) {
    return (await this.start(["serve", "--quiet", "--listen", "127.0.0.1:0", ...words])).line;
  }

  async remove() {
    await Promise.all(this.#running.map(stop));
    fs.rmSync(this.home, { recursive: true, force: true });
  }
}

/** @param {import("node:child_process").ChildProcess} child */
async function stop(child) {
  if (child.exitCode !== null || child.signalCode !== null) return;
  child.kill();
  await once(child, "exit");
}

/** An agent that works through the HTTP API. */
export class Agent {
  /**
   * @param {string} url
   * @param {string} token
   * @param {Record<string, string>} [headers]
   */
  constructor(url, token, headers = {}) {
    this.url = url;
    this.headers = { Authorization: `Bearer ${token}`, ...headers };
  }

  /**
   * Makes a request that must succeed, and gives the text of its reply.
   * @param {string} method
   * @param {string} route
   * @param {string | Uint8Array<ArrayBuffer>} [body]
   */
  async send(method, route, body) {
    const response = await fetch(`${this.url}/api/v1/${route}`, { method, headers: this.headers, body: body ?? null });
    const text = await response.text();
    if (!response.ok) throw new Error(`${method} ${route}: ${text}`);
    return text;
  }

  /**
   * @param {string} route
   * @param {object} [fields]
   * @returns {Promise<any>}
   */
  async post(route, fields = {}) {
    return JSON.parse(await this.send("POST", route, JSON.stringify(fields)));
  }

  /**
   * Starts a change with these files in it, and gives its id.
   * @param {string} title
   * @param {Record<string, string | Uint8Array<ArrayBuffer>>} files
   * @param {object} [fields]
   * @returns {Promise<string>}
   */
  async start(title, files = {}, fields = {}) {
    const { id } = await this.post("changes", { title, ...fields });
    await this.write(id, files);
    return id;
  }

  /**
   * @param {string} id
   * @param {Record<string, string | Uint8Array<ArrayBuffer>>} files
   */
  async write(id, files) {
    for (const [name, content] of Object.entries(files)) await this.send("PUT", `changes/${id}/files/${inUrl(name)}`, content);
  }

  /**
   * @param {string} id
   * @param {string} name
   * @param {(text: string) => string} edit
   */
  async edit(id, name, edit) {
    await this.write(id, { [name]: edit(await this.send("GET", `changes/${id}/files/${inUrl(name)}`)) });
  }

  /**
   * Submits a change, and gives it once it has left the queue.
   * @param {string} id
   * @returns {Promise<any>}
   */
  async submitAndWait(id) {
    await this.post(`changes/${id}/submit`);
    return JSON.parse(await this.send("GET", `changes/${id}?wait=120`));
  }
}

/** A path of the repository as part of a URL. @param {string} name */
export function inUrl(name) {
  return name.split("/").map(encodeURIComponent).join("/");
}

/**
 * Signs in as a person would, on the way to `url`.
 * @param {import("playwright-core").Page} page
 * @param {string} url
 * @param {string} token
 */
export async function signIn(page, url, token) {
  await page.goto(url);
  await page.getByLabel("Token").fill(token);
  await page.getByRole("button", { name: "Sign in" }).click();
  await page.getByRole("navigation", { name: "Sections" }).waitFor();
}
