import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: ["target/", "fuzz/"] },
  js.configs.recommended,
  { files: ["pkg/**/*.js"], languageOptions: { globals: globals.browser } },
  // These run in Node, and hand some of their functions to a browser.
  { files: ["{benches,scripts,tests}/**/*.js"], languageOptions: { globals: { ...globals.node, ...globals.browser } } },
];
