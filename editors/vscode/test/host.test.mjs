// The debug server inside a host: the example C host, and `zym --debug`.

import assert from "node:assert/strict";
import { existsSync, readFileSync } from "node:fs";
import test from "node:test";
import { setTimeout as sleep } from "node:timers/promises";

import { Editor, PATIENCE, project, start, ZYM } from "./debugging.mjs";

const TOKEN = "a secret, é";
const GAME = {
    "main.zym": `var waves = import("waves")
        var playing = true
        func update(frame) {
            waves.advance(frame) // @advance
            return playing // @result
        }`,
    "waves.zym": `var strength = 0
        func advance(frame) {
            var hp = strength * 2 // @hp
            if (hp > 0) { // @test
                spawn("rat", hp)
            }
        }
        return {advance}`,
};

async function host(t) {
    const { folder, marks } = project(t, GAME);
    const env = { ...process.env, ZYM_DEBUG_TOKEN: TOKEN };
    const run = start(t, process.env.ZYM_HOST, ["main.zym", "0"], { cwd: folder, env });
    const port = Number((await run.says("stdout", /port (\d+)\n/))[1]);
    const connect = () => Editor.socket(t, marks, port);
    const attach = async () => {
        const editor = await connect();
        await editor.initializeRequest();
        await editor.attachRequest({ token: TOKEN });
        await editor.next("initialized");
        return editor;
    };
    return { run, port, marks, connect, attach };
}

async function command(t, script) {
    const { main, marks } = project(t, { "main.zym": script });
    const run = start(t, ZYM, [main, "--debug", "0"]);
    const [, port, token] = await run.says("stderr", /port (\d+) with the token ([0-9a-f]{32})\n/);
    return { run, token, connect: () => Editor.socket(t, marks, Number(port)) };
}

test("a breakpoint in a running host, a changed variable, and on", PATIENCE, async (t) => {
    const { run, attach } = await host(t);
    const editor = await attach();
    assert.equal((await editor.breakAt("test"))[0].verified, true);
    assert.equal(await editor.go("configurationDone", "breakpoint"), "test");
    await editor.set(editor.scope("Locals"), "hp", "41");
    await editor.ask("setBreakpoints", { source: editor.top.source, breakpoints: [] });
    assert.equal(await editor.go("stepOut"), "result");
    await run.says("stdout", /a rat appears, with 41 hit points/);
    assert.equal(await editor.go("next"), "advance", "a step goes on in the host's next call");
    await assert.rejects(editor.value("spawn(1, 2)"), /takes a kind/);
    await editor.value("playing = false");
    assert.equal(await editor.go("continue"), "end");
    assert.equal(await run.ended, 0);
    assert.doesNotMatch(run.stdout, /error/, "the host hears nothing of an evaluation's errors");
});

test("the adapter attaches too, for editors that can only start a command", PATIENCE, async (t) => {
    const { run, port, marks } = await host(t);
    const editor = Editor.adapter(t, marks);
    await editor.initializeRequest();
    await assert.rejects(editor.attachRequest({ port, token: "guess" }), /token is wrong/);
    await editor.attachRequest({ port, token: TOKEN });
    await editor.breakAt("hp");
    assert.equal(await editor.go("configurationDone"), "hp");
    await editor.value("strength = 4");
    await editor.disconnectRequest();
    await run.says("stdout", /(with 8 hit points\n[^]*){2}/);
});

test("a client that vanishes lets the script run on, and another can come", PATIENCE, async (t) => {
    const { run, attach } = await host(t);
    const first = await attach();
    await first.breakAt("hp");
    await first.go("configurationDone");
    await assert.rejects(attach(), /Another debugger is attached/);
    await first.value("strength = 1");
    first.socket.write('Content-Length: 100\r\n\r\n{"half');
    first.socket.resetAndDestroy();
    await run.says("stdout", /(with 2 hit points\n[^]*){2}/);
    const second = await attach();
    second.socket.write("Content-Length: 3\r\n\r\n{{{");
    await second.value("playing = false", null);
    assert.equal(await run.ended, 0);
});

test("before the token, only initialize is answered, and launch is refused", PATIENCE, async (t) => {
    const { run, connect } = await host(t);
    const editor = await connect();
    let answers = 0;
    for (const name of ["evaluate", "threads", "pause", "setBreakpoints", "configurationDone", "disconnect"]) {
        editor.send(name, { expression: 'spawn("spy", 1)' }).finally(() => answers++).catch(() => {});
    }
    await editor.initializeRequest();
    await assert.rejects(editor.launchRequest({ program: "main.zym" }), /cannot launch/);
    assert.deepEqual(editor.events, []);
    await editor.attachRequest({ token: TOKEN });
    await assert.rejects(editor.launchRequest({ program: "main.zym" }), /cannot launch/);
    assert.equal(answers, 0);
    assert.doesNotMatch(run.stdout, /spy/);
});

test("a wrong token drops the client", PATIENCE, async (t) => {
    const { connect } = await host(t);
    for (const token of [undefined, "", TOKEN.slice(0, -1), `${TOKEN} `, TOKEN.toUpperCase(), [TOKEN], true]) {
        const editor = await connect();
        await assert.rejects(editor.attachRequest({ token, other: 1 }), /token is wrong/);
        await editor.closed;
    }
});

test("so do a foreign header and 64 KiB, even with the token behind them", PATIENCE, async (t) => {
    const { connect } = await host(t);
    const body = (padding) => JSON.stringify({ seq: 1, type: "request", command: "attach", arguments: { token: TOKEN, padding } });
    const framed = (text, headers = "") => `Content-Length: ${Buffer.byteLength(text)}\r\n${headers}\r\n${text}`;
    const attempts = [
        `POST / HTTP/1.1\r\n${framed(body())}`,
        `Host: localhost\r\n${framed(body())}`,
        framed(body(), "Origin: null\r\n"),
        framed(body("x".repeat(64 << 10))),
        framed('{"command": "threads"}').repeat(1600) + framed(body()),
        "x".repeat(65 << 10),
    ];
    for (const attempt of attempts) {
        const editor = await connect();
        editor.socket.write(attempt);
        await editor.closed;
        assert.equal(editor.socket.bytesRead, 0);
    }
    const editor = await connect();
    editor.socket.write(framed(body("x".repeat(63 << 10))));
    await editor.next("initialized");
});

test("so do five seconds, however it trickles, but not once it has attached", PATIENCE, async (t) => {
    const { connect, attach } = await host(t);
    const attached = await attach();
    const started = Date.now();
    const [silent, trickling] = [await connect(), await connect()];
    const trickle = setInterval(() => trickling.initializeRequest(), 500);
    t.after(() => clearInterval(trickle));
    await Promise.all([silent.closed, trickling.closed]);
    assert.ok(Date.now() - started >= 4900);
    assert.equal(await attached.value("1 + 1"), "2");
});

test("strangers keep nobody out", PATIENCE, async (t) => {
    const { connect, attach } = await host(t);
    const crowd = async () => {
        for (let count = 0; count < 100; count++) await connect();
    };
    await crowd();
    const editor = await attach();
    await crowd();
    assert.equal(await editor.value("1 + 1"), "2");
});

test("it listens on the loopback address only", { ...PATIENCE, skip: !existsSync("/proc/net/tcp") }, async (t) => {
    const { port } = await host(t);
    const rows = ["tcp", "tcp6"].filter((name) => existsSync(`/proc/net/${name}`)).flatMap((name) => readFileSync(`/proc/net/${name}`, "utf8").split("\n"));
    const listening = rows.map((row) => row.trim().split(/\s+/)).filter((row) => row[3] === "0A");
    const own = listening.map((row) => row[1].split(":")).filter(([, hex]) => parseInt(hex, 16) === port);
    assert.deepEqual(own.map(([address]) => address), ["0100007F"]);
});

test("--debug waits for the breakpoints, with a new token each time", PATIENCE, async (t) => {
    const [one, other] = [await command(t, 'print("first") // @first'), await command(t, "")];
    assert.notEqual(one.token, other.token);
    const editor = await one.connect();
    await editor.attachRequest({ token: one.token });
    await sleep(100);
    await editor.breakAt("first");
    assert.equal(await editor.go("configurationDone"), "first");
    assert.equal(one.run.stdout, "");
    await editor.disconnectRequest();
    assert.deepEqual([await one.run.ended, one.run.stdout], [0, "first\n"]);
});

test("a stop request ends the wait, and a pause", PATIENCE, async (t) => {
    for (const isPaused of [false, true]) {
        const { run, token, connect } = await command(t, 'print("ran") // @first');
        if (isPaused) {
            const editor = await connect();
            await editor.attachRequest({ token });
            await editor.breakAt("first");
            await editor.go("configurationDone");
        }
        run.child.kill("SIGINT");
        await run.ended;
        assert.match(run.stderr, /Interrupted/);
        assert.equal(run.stdout, "");
    }
});
