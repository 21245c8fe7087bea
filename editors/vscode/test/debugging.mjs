// What the tests of the debugger share. ZYM names the command, and ZYM_HOST the program of examples-c/debugging.c.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";

import { DebugClient } from "@vscode/debugadapter-testsupport";

export const ZYM = process.env.ZYM ?? "zym";
export const PATIENCE = { timeout: 60_000 };

/** Writes files to a new folder. A line that ends in `// @name` is then known by that name. */
export function project(t, files, prefix = "zym é ") {
    const folder = realpathSync(mkdtempSync(join(tmpdir(), prefix)));
    t.after(() => rmSync(folder, { recursive: true }));
    const marks = {};
    for (const [name, text] of Object.entries(files)) {
        const path = join(folder, name);
        mkdirSync(dirname(path), { recursive: true });
        writeFileSync(path, text.replace(/ +\/\/ @\w+/g, ""));
        text.split("\n").forEach((line, index) => {
            const mark = /\/\/ @(\w+)/.exec(line);
            if (mark) marks[mark[1]] = { path, line: index + 1 };
        });
    }
    return { folder, marks, main: join(folder, "main.zym") };
}

export function start(t, command, words, options) {
    const child = spawn(command, words, options);
    t.after(() => child.kill("SIGKILL"));
    const run = { child, stdout: "", stderr: "", ended: once(child, "close").then(([code]) => code) };
    for (const name of ["stdout", "stderr"]) child[name].on("data", (bytes) => (run[name] += bytes));
    run.says = async (name, pattern) => {
        while (!pattern.test(run[name])) await once(child[name], "data");
        return pattern.exec(run[name]);
    };
    return run;
}

/** The makers' client, with a queue of events and short forms of common requests. */
export class Editor extends DebugClient {
    events = [];
    output = "";

    constructor(marks, input, output) {
        super("", "", "zym");
        this.marks = marks;
        this.connect(input, output);
        output.on("error", () => {});
        for (const name of ["initialized", "stopped", "continued", "breakpoint", "exited", "terminated"]) {
            this.on(name, (event) => this.events.push(event) && this.emit("queued"));
        }
        this.on("output", (event) => (this.output += event.body.output));
    }

    static adapter(t, marks) {
        const run = start(t, ZYM, ["--dap"]);
        return Object.assign(new Editor(marks, run.child.stdout, run.child.stdin), { run });
    }

    static async socket(t, marks, port) {
        const socket = connect(port, "127.0.0.1");
        t.after(() => socket.destroy());
        const closed = new Promise((resolve) => socket.on("close", resolve));
        await once(socket, "connect");
        return Object.assign(new Editor(marks, socket, socket), { socket, closed });
    }

    async ask(command, parameters) {
        return (await this.send(command, parameters)).body;
    }

    async next(...names) {
        for (;;) {
            const index = this.events.findIndex((event) => names.includes(event.event));
            if (index >= 0) return this.events.splice(index, 1)[0];
            await once(this, "queued");
        }
    }

    /** Each wish is a mark, or a mark and the breakpoint's further fields. All are in one file. */
    async breakAt(...wishes) {
        const pairs = wishes.map((wish) => [wish].flat());
        const breakpoints = pairs.map(([mark, rest]) => ({ line: this.marks[mark].line, ...rest }));
        const source = { path: this.marks[pairs[0][0]].path };
        return (await this.ask("setBreakpoints", { source, breakpoints })).breakpoints;
    }

    markOf({ source, line }) {
        const found = Object.entries(this.marks).find(([, at]) => at.path === source?.path && at.line === line);
        return found?.[0] ?? `${source?.name}:${line}`;
    }

    async stack(threadId = 1) {
        return (await this.ask("stackTrace", { threadId })).stackFrames;
    }

    /** Sends a request that lets the script run, and gives the mark where it stops, or "end". */
    async go(command, reason) {
        if (command) await this.ask(command, { threadId: 1 });
        const event = await this.next("stopped", "terminated");
        if (event.event === "terminated") return "end";
        if (reason) assert.equal(event.body.reason, reason);
        [this.top] = await this.stack();
        return this.markOf(this.top);
    }

    async trail(command) {
        const marks = [];
        while (marks.at(-1) !== "end" && marks.length < 100) marks.push(await this.go(command));
        return marks.join(" ");
    }

    async value(expression, frame = this.top) {
        return (await this.ask("evaluate", { expression, frameId: frame?.id })).result;
    }

    async scope(name, frame = this.top) {
        return (await this.ask("scopes", { frameId: frame.id })).scopes.find((scope) => scope.name === name);
    }

    async open({ variablesReference }, page) {
        const { variables } = await this.ask("variables", { variablesReference, ...page });
        return Object.fromEntries(variables.map((variable) => [variable.name, variable]));
    }

    async shown(container, page) {
        const opened = await this.open(await container, page);
        return Object.fromEntries(Object.values(opened).map(({ name, value }) => [name, value]));
    }

    async set(container, name, value) {
        const { variablesReference } = await container;
        return (await this.ask("setVariable", { variablesReference, name, value })).value;
    }
}

/** Launches main.zym. The script starts at `configurationDone`. */
export async function launch(t, files, parameters) {
    const { folder, marks, main } = project(t, typeof files === "string" ? { "main.zym": files } : files);
    const editor = Editor.adapter(t, marks);
    await editor.initializeRequest();
    await editor.launchRequest({ program: main, cwd: folder, ...parameters });
    await editor.next("initialized");
    return editor;
}
