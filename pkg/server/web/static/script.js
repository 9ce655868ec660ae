/* What makes the pages live. All markup comes from the server: this fetches a page again when
   something has happened, and brings the one on the screen in line with it, so that what the reader
   has typed, opened or scrolled to stays as it is. */

/** The least time between two refreshes, and between those of a page that changes with no event. */
const PAUSE_MS = 250;
const POLL_MS = 1000;
/** The server says something every 15 seconds, so a stream that is silent for this long is dead. */
const SILENCE_MS = 40_000;
const RETRY_MS = 1000;
/** How long a list holds still under a mouse that has stopped on one of its links. */
const AIM_MS = 2000;

const main = /** @type {HTMLElement} */ (document.getElementById("main"));

/**
 * @param {string} url
 * @param {URLSearchParams} [form]
 * @returns {Promise<{response: Response, page: Document}>}
 */
async function fetchPage(url, form) {
  const response = await fetch(url, {
    method: form ? "POST" : "GET",
    body: form ?? null,
    headers: { Accept: "text/html", "Cambria-Script": "1" },
    signal: AbortSignal.timeout(150_000),
  });
  // A parsed page's base would be checked against this one's policy, and is of no use here.
  const html = (await response.text()).replace(/<base [^>]*>/, "");
  return { response, page: new DOMParser().parseFromString(html, "text/html") };
}

// Bringing a page up to date

/** @param {Node} node */
const idOf = (node) => (node instanceof Element ? node.id : "");
/** Whether the script has put it there, so that the server knows nothing of it. @param {Node} node */
const isLocal = (node) => node instanceof HTMLElement && "local" in node.dataset;

/**
 * Makes `old` like `fresh`, and keeps every node that it can.
 * @param {Element} old
 * @param {Element} fresh
 */
function morph(old, fresh) {
  const isFollowing = old.hasAttribute("data-follows") && old.scrollTop + old.clientHeight >= old.scrollHeight - 8;
  // Whether something is open or being sent is the reader's affair.
  const isOurs = (/** @type {string} */ name) => name !== "open" && name !== "aria-busy";
  for (const name of old.getAttributeNames().filter(isOurs)) {
    if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (isOurs(name) && old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  if (old instanceof HTMLTemplateElement && fresh instanceof HTMLTemplateElement) {
    old.content.replaceChildren(fresh.content);
  } else {
    morphChildren(old, fresh);
  }
  if (isFollowing) old.scrollTop = old.scrollHeight;
}

/**
 * @param {Element} old
 * @param {Element} fresh
 */
function morphChildren(old, fresh) {
  /** @type {Map<string, ChildNode[]>} */
  const unused = new Map();
  const keyOf = (/** @type {Node} */ node) => `${node.nodeName}#${idOf(node)}`;
  for (const node of [...old.childNodes].filter((node) => !isLocal(node)).reverse()) {
    const alike = unused.get(keyOf(node)) ?? [];
    alike.push(node);
    unused.set(keyOf(node), alike);
  }
  const pairs = [...fresh.childNodes].map((node) => ({ node, kept: unused.get(keyOf(node))?.pop() }));
  // These go first, so that those which stay needn't move. A node that moves loses the focus.
  for (const node of [...unused.values()].flat()) node.remove();
  let next = old.firstChild;
  for (const { node, kept } of pairs) {
    while (next && isLocal(next)) next = next.nextSibling;
    if (kept && kept === next) next = kept.nextSibling;
    else old.insertBefore(kept ?? node, next);
    if (kept instanceof Element && node instanceof Element) update(kept, node);
    else if (kept && kept.nodeValue !== node.nodeValue) kept.nodeValue = node.nodeValue;
  }
}

/**
 * Like morph, but a file of a diff that has been fetched isn't given up for its placeholder.
 * @param {Element} old
 * @param {Element} fresh
 */
function update(old, fresh) {
  const stamp = fresh.getAttribute("data-stamp");
  const later = fresh.getAttribute("data-later");
  if (stamp && stamp === old.getAttribute("data-stamp") && !old.hasAttribute("data-later")) return;
  if (stamp && later && !old.querySelector(".unloaded")) old.setAttribute("data-later", later);
  else morph(old, fresh);
}

/** @param {Document} page */
function show(page) {
  const fresh = page.getElementById("main");
  if (!fresh) return;
  const focused = document.activeElement;
  document.title = page.title;
  morph(main, fresh);
  if (focused instanceof HTMLElement && focused !== document.activeElement) focused.focus({ preventScroll: true });
  watchForLaterParts();
}

// Parts that come later

/** One at a time, so that a huge diff leaves the server to others too. */
let loading = Promise.resolve();

/**
 * Replaces a part of the page by the part with its id on another.
 * @param {Element} part
 * @param {string} url
 */
async function load(part, url) {
  const fresh = (await fetchPage(url)).page.getElementById(part.id);
  if (fresh) morph(part, fresh);
  watchForLaterParts();
}

const sight = new IntersectionObserver(
  (entries) => {
    for (const { target } of entries.filter((entry) => entry.isIntersecting)) {
      sight.unobserve(target);
      const loadIfStillNeeded = async () => {
        const url = target.getAttribute("data-later");
        target.removeAttribute("data-later");
        if (url && target.isConnected) await load(target, url);
      };
      // If that fails, the part still has its link, and the next refresh tries again.
      loading = loading.then(loadIfStillNeeded).catch(() => target.removeAttribute("data-stamp"));
    }
  },
  { rootMargin: "800px" },
);

function watchForLaterParts() {
  for (const part of main.querySelectorAll("[data-later]")) sight.observe(part);
}

// Following what happens

/** @type {EventSource | undefined} */
let stream;
let streamTimer = 0;
let pollTimer = 0;
let isRefreshing = false;
let isStale = false;
/** Counts the forms that were sent. A refresh from before one would undo what it showed. */
let formsSent = 0;

/**
 * @param {string} text
 * @param {string} tone
 */
function sayOfConnection(text, tone) {
  const status = document.getElementById("connection");
  if (status && status.textContent !== text) {
    status.textContent = text;
    status.className = tone;
  }
}

/** When the mouse last moved; long ago if it has been pressed since. */
let movedAt = -Infinity;

/** Whether the mouse is about to press something in a list, which must not move away from under it. */
function isAiming() {
  const target = main.querySelector(".rows :is(a, button):hover");
  return target !== null && performance.now() - movedAt < AIM_MS;
}

async function refresh() {
  isStale = true;
  if (isRefreshing) return;
  isRefreshing = true;
  while (isStale && main.dataset.live && !document.hidden) {
    isStale = false;
    const began = performance.now();
    const sentBefore = formsSent;
    try {
      const { response, page } = await fetchPage(main.dataset.live);
      if (response.status === 401) sayOfConnection("Signed out; reload", "bad");
      else if (!response.ok) sayOfConnection("Not up to date", "warn");
      else if (sentBefore !== formsSent || isAiming()) isStale = true;
      else show(page);
      if (response.ok && stream?.readyState === EventSource.OPEN) sayOfConnection("Live", "good");
    } catch {
      sayOfConnection("Reconnecting…", "warn");
    }
    // The slower the server is, the less it is asked.
    await new Promise((resolve) => setTimeout(resolve, Math.max(PAUSE_MS, 2 * (performance.now() - began))));
  }
  isRefreshing = false;
  clearTimeout(pollTimer);
  if ("polls" in main.dataset) pollTimer = window.setTimeout(refresh, POLL_MS);
}

/** A browser has only six connections to a server, so a tab that is hidden gives its own back. */
function connect() {
  stream?.close();
  clearTimeout(streamTimer);
  if (document.hidden || !main.dataset.live) return;
  const reconnectIn = (/** @type {number} */ ms) => {
    clearTimeout(streamTimer);
    streamTimer = window.setTimeout(connect, ms);
  };
  stream = new EventSource("live");
  reconnectIn(SILENCE_MS);
  // The first message comes at once, so whatever happened while there was no stream is fetched too.
  stream.onmessage = () => {
    reconnectIn(SILENCE_MS);
    void refresh();
  };
  // A browser would try again by itself, but not after an error from a proxy.
  stream.onerror = () => {
    stream?.close();
    if (document.getElementById("connection")?.className !== "bad") sayOfConnection("Reconnecting…", "warn");
    reconnectIn(RETRY_MS);
    void refresh();
  };
}

// Forms

/** @param {Node | string} problem */
function showFailure(problem) {
  const box = Object.assign(document.createElement("div"), { className: "notice bad failure", role: "alert" });
  const words = document.createElement("div");
  const close = Object.assign(document.createElement("button"), { textContent: "Close", onclick: () => box.remove() });
  box.dataset.local = "";
  words.append(problem);
  box.append(words, close);
  main.append(box);
}

/**
 * Sends a form without leaving the page. If that fails, what was typed is still there.
 * @param {HTMLFormElement} form
 * @param {HTMLElement | null} button
 */
async function send(form, button) {
  const fields = new URLSearchParams([...new FormData(form, button)].map(([name, value]) => [name, String(value)]));
  document.querySelector(".failure")?.remove();
  form.ariaBusy = "true";
  try {
    const { response, page } = await fetchPage(form.getAttribute("action") ?? "", fields);
    if (!response.ok) return showFailure(page.getElementById("problem") ?? `The server answered ${response.status}.`);
    formsSent += 1;
    form.reset();
    form.closest("[data-local]")?.remove();
    form.closest("details:not(.file, .thread)")?.removeAttribute("open");
    // A review's forms leave the reader with the version and the files that they have before them.
    if (form.dataset.inPlace !== "stay") {
      history.replaceState(null, "", response.url);
      show(page);
    }
    void refresh();
  } catch {
    showFailure("The server can’t be reached. Once the page is live again, see whether this was done before you repeat it.");
  } finally {
    form.ariaBusy = null;
  }
}

/**
 * Puts the form for a comment under the line of a diff that this button numbers.
 * @param {HTMLElement} button
 */
function startComment(button) {
  const row = button.closest("tr");
  const template = document.getElementById("line-comment");
  if (!row || !(template instanceof HTMLTemplateElement)) return;
  if (!row.nextElementSibling || !isLocal(row.nextElementSibling)) {
    const added = /** @type {HTMLTableRowElement} */ (template.content.querySelector("tr")?.cloneNode(true));
    const path = button.closest("[data-path]")?.getAttribute("data-path");
    added.querySelector("[name=path]")?.setAttribute("value", path ?? "");
    added.querySelector("[name=line]")?.setAttribute("value", button.dataset.line ?? "");
    added.querySelector("td")?.setAttribute("colspan", String(row.cells.length));
    row.after(added);
  }
  row.nextElementSibling?.querySelector("textarea")?.focus();
}

/** @param {Element} inside */
function dropComment(inside) {
  const row = inside.closest("tr[data-local]");
  row?.previousElementSibling?.querySelector("button")?.focus();
  row?.remove();
}

document.addEventListener("submit", (event) => {
  const form = event.target;
  if (!(form instanceof HTMLFormElement && "inPlace" in form.dataset)) return;
  event.preventDefault();
  if (form.ariaBusy !== "true") void send(form, event.submitter);
});

document.addEventListener("click", (event) => {
  const target = event.target;
  if (!(target instanceof HTMLElement)) return;
  for (const menu of document.querySelectorAll(".menu[open]")) {
    if (!menu.contains(target) || target.closest("a")) menu.removeAttribute("open");
  }
  const file = target.closest(".file");
  if (target.dataset.line) startComment(target);
  else if ("drops" in target.dataset) dropComment(target);
  else if (file && target instanceof HTMLAnchorElement && "inPlace" in target.dataset && !event.ctrlKey && !event.metaKey) {
    event.preventDefault();
    load(file, `${target.href}&wait=1`).catch(() => location.assign(target.href));
  }
});

// The keyboard

/**
 * Moves the focus to the next row or to the one before, or to the first in sight.
 * @param {number} step
 */
function moveFocus(step) {
  const rows = /** @type {HTMLElement[]} */ ([...main.querySelectorAll("[data-row]")]).filter((row) => row.checkVisibility());
  const at = rows.findIndex((row) => row === document.activeElement);
  (at < 0 ? rows.find((row) => row.getBoundingClientRect().top >= 0) : rows[at + step])?.focus();
}

let lastKey = "";

document.addEventListener("keydown", (event) => {
  const { key, target } = event;
  const isAfterG = lastKey === "g";
  lastKey = "";
  if (key === "Escape") {
    const menu = document.querySelector(".menu[open]");
    menu?.removeAttribute("open");
    menu?.querySelector("summary")?.focus();
    if (target instanceof HTMLTextAreaElement && !target.value) dropComment(target);
  }
  if (target instanceof HTMLTextAreaElement && key === "Enter" && (event.ctrlKey || event.metaKey)) {
    // A verdict has two buttons, and neither is the default.
    if (!target.closest("#verdict")) target.form?.requestSubmit();
  }
  const isTyping = target instanceof Element && target.matches("input, textarea, select");
  if (isTyping || event.ctrlKey || event.metaKey || event.altKey) return;
  lastKey = key;
  const section = document.querySelector(`[data-key="${CSS.escape(key)}"]`);
  if (isAfterG && section instanceof HTMLElement) section.click();
  else if (key === "j" || key === "k") moveFocus(key === "j" ? 1 : -1);
  else if (key === "/") document.getElementById("find")?.focus();
  else if (key === "?") document.getElementById("keys")?.togglePopover();
  else return;
  event.preventDefault();
});

document.addEventListener("mousemove", () => (movedAt = performance.now()));
document.addEventListener("mouseup", () => (movedAt = -Infinity));
document.addEventListener("visibilitychange", connect);
for (const output of main.querySelectorAll("[data-follows]")) output.scrollTop = output.scrollHeight;
watchForLaterParts();
connect();
