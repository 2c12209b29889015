import js from "@eslint/js";
import globals from "globals";

// Written before there was a linter, and left as they are.
const OLDER = [
  "api",
  "chart",
  "clock",
  "dom",
  "forms",
  "incident/compare",
  "incident/diagram",
  "incident/exploring",
  "incident/heading",
  "incident/notices",
  "incident/race",
  "incident/scene",
  "incident/zoom",
  "messages",
  "preferences",
  "network/upload",
  "sign-in",
  "status",
  "stock/levels",
  "stock/platforms",
  "stock/view",
  "stock/workings",
  "words",
  "words/en",
  "words/es",
];

export default [
  { ignores: OLDER.map((name) => `service/web/scripts/${name}.js`) },
  js.configs.recommended,
  {
    languageOptions: { globals: globals.browser },
    rules: {
      eqeqeq: ["error", "always", { null: "ignore" }],
      "no-var": "error",
      "prefer-const": ["error", { destructuring: "all" }],
    },
  },
];
