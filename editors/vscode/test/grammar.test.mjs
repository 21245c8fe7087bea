// The grammar, read by the editor's own tokeniser.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import test from "node:test";

const require = createRequire(import.meta.url);
const oniguruma = require("vscode-oniguruma");
const { Registry, INITIAL } = require("vscode-textmate");

await oniguruma.loadWASM(readFileSync(require.resolve("vscode-oniguruma/release/onig.wasm")));
const registry = new Registry({
    onigLib: Promise.resolve(oniguruma),
    loadGrammar: async () => require("../syntaxes/zym.tmLanguage.json"),
});
const grammar = await registry.loadGrammar("source.zym");

// The text, whose `|` stands before the token in question, and how that token's innermost scope starts.
for (const [text, scope] of [
    ["|/// Says why.", "comment.line.documentation"],
    ["/* a\n|b */", "comment.block"],
    ["#define |N 1", "entity.name.function.preprocessor"],
    ['"a\\"|b"', "string.quoted.double"],
    ['"""a"\n|b"""', "string.quoted.triple"],
    ["|0xFF", "constant.numeric"],
    ["class |Enemy {}", "entity.name.type"],
    ["|const [a] = l", "storage.type"],
    ["|const = 1", "variable.other"],
    ["for (var x |in l) {}", "keyword.operator"],
    ["var |in = 1", "variable.other"],
    ["m.|default", "variable.other.property"],
    ["|val [1]", "keyword.operator"],
    ["|val[1]", "variable.other"],
    ["`a ${|1} b`", "constant.numeric"],
    ["`${{a: `${1}`}.a} |// b`", "string.template"],
    ["`${a ? b : |1:>3}`", "constant.numeric"],
    ["`${a?.b ?? 1|:>3}`", "constant.other.format"],
    ["`\\${|1}`", "string.template"],
    ["`a` + |1", "constant.numeric"],
]) {
    test(text, () => {
        let stack = INITIAL;
        for (const line of text.split("\n")) {
            const { tokens, ruleStack } = grammar.tokenizeLine(line.replace("|", ""), stack);
            stack = ruleStack;
            if (line.includes("|")) {
                const found = tokens.find((token) => token.endIndex > line.indexOf("|")).scopes.at(-1);
                assert.ok(found.startsWith(scope), found);
            }
        }
    });
}
