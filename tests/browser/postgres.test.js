// The pages of a repository that lies in PostgreSQL. This needs scripts/services.

import assert from "node:assert/strict";
import test from "node:test";

import { LEXER, hasStatus, press, repository, sees, served } from "./fixtures.js";

const { TEST_POSTGRES, TEST_POSTGRES_PASSWORD } = process.env;

test("a change is reviewed and landed on PostgreSQL", { skip: !TEST_POSTGRES && "needs scripts/services" }, async (t) => {
  const project = repository(t);
  const store = `${TEST_POSTGRES}?schema=pages_${process.pid}`;
  project.env.PGPASSWORD = TEST_POSTGRES_PASSWORD;
  project.run(["backup", store]);
  project.env.CAMBRIA_STORE = store;
  const { url, agent, page } = await served(t, project, { test: "echo tested", approvals: "1" });
  const id = await agent.start("Speed up the lexer", { "lexer.rs": LEXER.replace("trim", "skip") });
  await agent.post(`changes/${id}/submit`);
  await page.locator("#concerns").getByRole("link", { name: "Speed up the lexer" }).click();
  await page.getByText("Review…").click();
  await press(page, "Approve");
  await hasStatus(page, "Landed");
  const pages = {
    "changes?show=landed": "Speed up the lexer",
    [`changes/${id}/test`]: "tested",
    [`changes/${id}/timeline`]: "lexer.rs",
    history: "Speed up the lexer",
    files: "lexer.rs",
    "blame/lexer.rs": "lexer-bot",
    "search?q=skip": "lexer.rs",
  };
  for (const [address, text] of Object.entries(pages)) {
    assert.equal((await page.goto(`${url}/${address}`)).status(), 200, address);
    await sees(page.locator("main"), text);
  }
});
