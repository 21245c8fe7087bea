import { execFile } from "node:child_process";
import { promisify } from "node:util";

import * as vscode from "vscode";

export const NO_COMMAND = "Cannot start the zym command. Install it, or set zym.path to where it is.";

/** Both launching and attaching go through `zym --dap`. */
export function registerDebugger(command: () => string): vscode.Disposable {
    return vscode.Disposable.from(
        vscode.debug.registerDebugConfigurationProvider("zym", { resolveDebugConfiguration }),
        vscode.debug.registerDebugAdapterDescriptorFactory("zym", {
            async createDebugAdapterDescriptor(): Promise<vscode.DebugAdapterDescriptor> {
                // The editor says nothing if an adapter cannot be started.
                await promisify(execFile)(command(), ["--version"]).catch(() => Promise.reject(new Error(NO_COMMAND)));
                return new vscode.DebugAdapterExecutable(command(), ["--dap"]);
            },
        }),
    );
}

/** Fills in what a configuration leaves out. `undefined` gives up, as when the user dismisses a question. */
async function resolveDebugConfiguration(
    folder: vscode.WorkspaceFolder | undefined,
    configuration: vscode.DebugConfiguration,
): Promise<vscode.DebugConfiguration | undefined> {
    const cwd = folder ? "${workspaceFolder}" : undefined;
    if (!configuration.request) {
        // There is no launch.json, so the open script is run.
        if (vscode.window.activeTextEditor?.document.languageId !== "zym") {
            void vscode.window.showInformationMessage("Open a Zym script to debug it.");
            return undefined;
        }
        const open = { type: "zym", request: "launch", name: "Run the open script", program: "${file}" };
        return { ...configuration, ...open, cwd: cwd ?? "${fileDirname}" };
    }
    if (configuration.request !== "attach") {
        return { cwd, ...configuration };
    }
    const port: unknown = configuration.port || (await ask("The port that the host listens on", false));
    const token: unknown = port && (configuration.token || (await ask("The host's token", true)));
    return token ? { cwd, ...configuration, port, token } : undefined;
}

function ask(prompt: string, password: boolean): Thenable<string | undefined> {
    return vscode.window.showInputBox({ prompt, password, ignoreFocusOut: true });
}
