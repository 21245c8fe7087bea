import * as vscode from "vscode";
import { LanguageClient } from "vscode-languageclient/node";

import { NO_COMMAND, registerDebugger } from "./debugging";

let client: LanguageClient | undefined;

/** The latest restart. Each waits for the one before, so that only one server runs. */
let restarting: Promise<void> = Promise.resolve();

export function activate(context: vscode.ExtensionContext): Promise<void> {
    const watcher = vscode.workspace.createFileSystemWatcher("**/{*.zym,zym.toml}");
    const restart = (): Promise<void> => (restarting = restarting.then(stop).then(() => start(watcher)));
    context.subscriptions.push(
        watcher,
        registerDebugger(command),
        vscode.commands.registerCommand("zym.restartServer", restart),
        vscode.workspace.onDidChangeConfiguration((change) => change.affectsConfiguration("zym.path") && restart()),
    );
    return restart();
}

export function deactivate(): Promise<void> {
    return restarting.then(stop);
}

function command(): string {
    return vscode.workspace.getConfiguration("zym").get<string>("path") || "zym";
}

async function start(watcher: vscode.FileSystemWatcher): Promise<void> {
    const options = { documentSelector: [{ language: "zym" }], synchronize: { fileEvents: watcher } };
    client = new LanguageClient("zym", "Zym", { command: command(), args: ["--lsp"] }, options);
    try {
        await client.start();
    } catch {
        client = undefined;
        void vscode.window.showErrorMessage(NO_COMMAND);
    }
}

async function stop(): Promise<void> {
    const running = client;
    client = undefined;
    // A server that has ended by itself cannot be stopped, and need not be.
    await running?.dispose().catch(() => undefined);
}
