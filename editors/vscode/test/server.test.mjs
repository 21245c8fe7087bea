// The language server, through the protocol makers' own client library. ZYM names the command.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import test from "node:test";
import { pathToFileURL } from "node:url";

const lsp = createRequire(import.meta.url)("vscode-languageserver-protocol/node");

test("a warning, a host's function and a fix", async (t) => {
    const folder = mkdtempSync(join(tmpdir(), "zym é "));
    const server = spawn(process.env.ZYM ?? "zym", ["--lsp"], { stdio: ["pipe", "pipe", "inherit"] });
    t.after(() => {
        server.kill();
        rmSync(folder, { recursive: true });
    });
    writeFileSync(join(folder, "zym.toml"), 'declarations = ["host.zym"]');
    writeFileSync(join(folder, "host.zym"), "/// Makes one.\nfunc spawn(kind: string) {}");
    const client = lsp.createProtocolConnection(server.stdout, server.stdin);
    client.listen();
    await client.sendRequest(lsp.InitializeRequest.type, { rootUri: pathToFileURL(folder).href, capabilities: {} });
    await client.sendNotification(lsp.InitializedNotification.type, {});

    const textDocument = { uri: pathToFileURL(join(folder, "a.zym")).href, languageId: "zym", version: 1 };
    const published = new Promise((resolve) => client.onNotification(lsp.PublishDiagnosticsNotification.type, resolve));
    const text = 'print("😀", sapwn("rat"))\r\n';
    await client.sendNotification(lsp.DidOpenTextDocumentNotification.type, { textDocument: { ...textDocument, text } });
    const { diagnostics } = await published;
    assert.ok(diagnostics.every(lsp.Diagnostic.is));
    const [{ range }] = diagnostics;
    assert.deepEqual(range, lsp.Range.create(0, text.indexOf("sapwn"), 0, text.indexOf('("rat')));

    const items = await client.sendRequest(lsp.CompletionRequest.type, { textDocument, position: range.end });
    assert.equal(items.find((item) => item.label === "spawn").documentation.value, "Makes one.");
    const [fix] = await client.sendRequest(lsp.CodeActionRequest.type, { textDocument, range, context: { diagnostics } });
    assert.ok(lsp.CodeAction.is(fix));
    assert.deepEqual(fix.edit.changes[textDocument.uri], [{ range, newText: "spawn" }]);

    await client.sendRequest(lsp.ShutdownRequest.type);
    const ended = once(server, "exit");
    await client.sendNotification(lsp.ExitNotification.type);
    assert.deepEqual(await ended, [0, null]);
});
