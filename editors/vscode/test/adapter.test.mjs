// `zym --dap`, through the protocol makers' own client library.

import assert from "node:assert/strict";
import { join } from "node:path";
import test from "node:test";
import { pathToFileURL } from "node:url";

import { DebugClient } from "@vscode/debugadapter-testsupport";

import { Editor, launch, PATIENCE, project, ZYM } from "./debugging.mjs";

const START = "configurationDone";

test("the makers' own scenario hits a breakpoint", PATIENCE, async (t) => {
    const { main } = project(t, { "main.zym": "var a = 1\nprint(a)\n" });
    const client = new DebugClient(ZYM, "--dap", "zym");
    client.defaultTimeout = PATIENCE.timeout;
    await client.start();
    t.after(() => client.stop());
    await client.hitBreakpoint({ program: main }, { path: main, line: 2 });
});

test("arguments, the folder, output and the exit code", PATIENCE, async (t) => {
    const script = 'print("%v é😀", args)\nConsole.write(File.readText("note.txt"))\nProcess.exit(3)';
    const editor = await launch(t, { "main.zym": script, "note.txt": "read" }, { args: ["--help", "a b"] });
    assert.equal(await editor.go(START), "end");
    assert.equal(editor.output, "[--help, a b] é😀\nread");
    assert.equal((await editor.next("exited")).body.exitCode, 3);
    await editor.disconnectRequest();
    assert.equal(await editor.run.ended, 0);
});

test("breakpoints may be set before the launch, and a run may be without them", PATIENCE, async (t) => {
    const { main, marks } = project(t, { "main.zym": "print(1)\nprint(2) // @two\n" });
    for (const [noDebug, expected] of [[false, "two"], [true, "end"]]) {
        const editor = Editor.adapter(t, marks);
        await editor.initializeRequest();
        await editor.breakAt("two");
        await editor.ask(START);
        await editor.launchRequest({ program: main, noDebug });
        assert.equal(await editor.go(), expected);
        assert.equal(editor.output, noDebug ? "1\n2\n" : "1\n");
    }
});

test("a launch that cannot work says why", PATIENCE, async (t) => {
    const { main, folder } = project(t, { "main.zym": "var = 1" });
    const editor = Editor.adapter(t, {});
    await editor.initializeRequest();
    await assert.rejects(editor.launchRequest({}), /'program'/);
    await assert.rejects(editor.launchRequest({ program: main, args: [1] }), /'args'/);
    await assert.rejects(editor.launchRequest({ program: main, cwd: main }), /'cwd'/);
    await assert.rejects(editor.launchRequest({ program: join(folder, "none.zym") }), /Cannot read/);
    await assert.rejects(editor.launchRequest({ program: main }), /main\.zym:1/);
});

test("steps follow the lines that the user wrote, through modules and macros", PATIENCE, async (t) => {
    const files = {
        "main.zym": `import shapes from "lib/shapes"
            #define TWICE(x) \\
                ((x) + (x))
            var side = TWICE(2) // @side
            var sizes = [side].map((it) => { // @map
                return shapes().area(it) // @callback
            })
            print(sizes) // @print`,
        "lib/shapes.zym": `// Areas.
            func area(side) {
                var product = side * side // @product
                return product // @return
            }
            return {area} // @exports`,
    };
    const into = await launch(t, files, { stopOnEntry: true });
    assert.equal(await into.go(START, "entry"), "exports");
    assert.equal(await into.trail("stepIn"), "side map callback product return callback map print end");
    const over = await launch(t, files, { stopOnEntry: true });
    await over.go(START);
    assert.equal(await over.trail("next"), "side map print end");
    const out = await launch(t, files);
    await out.breakAt("product");
    await out.go(START, "breakpoint");
    assert.deepEqual((await out.stack()).map((frame) => frame.name), ["area", "<anon>", "<script>"]);
    assert.equal(await out.trail("stepOut"), "callback map end");
});

test("each kind of statement is met once for each time that it runs", PATIENCE, async (t) => {
    const editor = await launch(t, `func f(n) {
        var seen = () => n // @seen
        for (var x in [1, 2]) { // @each
            if (x == 1) { // @if
                continue // @continue
            }
            n += x // @add
        }
        while (true) { // @while
            switch (n) { // @switch
                case 0: n = 9 // @zero
                case 2: n = 5; break // @two
            }
            break // @break
        }
        try {
            error("no") // @error
        } catch (e) {
            n = 0 // @caught
        }
        return [ // @list
            seen(), // @item
        ]
    }
    f(0) // @call`, { stopOnEntry: true });
    await editor.go(START);
    assert.equal(await editor.go("stepIn"), "seen");
    assert.equal(
        await editor.trail("next"),
        "each if continue each if add each while switch two break error caught list item call end",
    );
});

test("stepping over a recursive or a tail call stays in its frame", PATIENCE, async (t) => {
    const editor = await launch(t, `func last(n) {
            return n
        }
        func down(n) {
            var below = n == 0 ? 0 : down(n - 1) // @recur
            return last(below + 1) // @tail
        }
        var depth = down(3) // @call
        print(depth) // @print`);
    await editor.breakAt(["recur", { hitCondition: "1" }]);
    await editor.go(START);
    assert.equal(await editor.go("next"), "tail");
    assert.equal(await editor.value("below"), "3");
    assert.equal(await editor.trail("next"), "call print end");
});

test("a breakpoint moves to the next line with code, and can be taken away", PATIENCE, async (t) => {
    const editor = await launch(t, `func f(n) { // @header
            // @comment
            return n // @body
        }
        f(1); f(2); f(3)
        // @nothing`);
    const placed = await editor.breakAt("header", "comment", "nothing");
    assert.deepEqual(placed.map(({ verified, line }) => [verified, line]), [[true, 3], [true, 3], [false, 6]]);
    assert.equal(await editor.go(START), "body");
    assert.equal(await editor.go("continue"), "body");
    assert.equal(await editor.value("n"), "2");
    await editor.ask("setBreakpoints", { source: { path: editor.marks.body.path }, breakpoints: [] });
    assert.equal(await editor.go("continue"), "end");
});

test("conditions, hit counts and log messages", PATIENCE, async (t) => {
    const editor = await launch(t, `for (var i = 1; i <= 9; i++) {
            var a = i // @condition
            var b = i // @hits
            var c = i // @log
            var d = i // @faulty
        }`);
    const placed = await editor.breakAt(
        ["condition", { condition: "i % 4 == 0" }],
        ["hits", { hitCondition: "% 3", condition: "i > 2" }],
        ["log", { logMessage: 'i is {i}, {{k: "v"}.k} {nope} {', hitCondition: ">= 9" }],
        ["faulty", { condition: "i == 9 and nope" }],
        ["faulty", { hitCondition: "often" }],
    );
    assert.deepEqual(placed.map(({ verified }) => verified), [true, true, true, true, false]);
    const stops = [];
    for (let mark = await editor.go(START); mark !== "end"; mark = await editor.go("continue")) {
        stops.push(`${mark} ${await editor.value("i")}`);
    }
    assert.deepEqual(stops, ["condition 4", "hits 5", "condition 8", "hits 8", "faulty 9"]);
    assert.match(editor.output, /^i is 9, v <Undefined name 'nope'> \{\n.*condition failed: Undefined name 'nope'\n$/);
});

const COUNTER = {
    "main.zym": `import counter from "counter"
        var total = 100
        const FIXED = 1
        var step = counter().make(2)
        print("%v %v", step(3), total) // @call`,
    "counter.zym": `var made = 0
        var unused = "idle"
        const LIMIT = 50
        enum Mood { Calm, Angry }
        func twice(n) { return n * 2 }
        func make(stride) {
            made += 1
            var start = 10
            return (times) => {
                var mood = Mood.Calm
                var sum = start + stride * times
                return [sum, start, made] // @inside
            }
        }
        return {make, unused: () => unused}`,
};

test("variables of each scope are shown and set", PATIENCE, async (t) => {
    const editor = await launch(t, COUNTER);
    await editor.breakAt("inside");
    await editor.go(START);
    assert.deepEqual(await editor.shown(editor.scope("Locals")), { times: "3", mood: "Mood.Calm", sum: "16" });
    assert.deepEqual(await editor.shown(editor.scope("Captures")), { start: "10", stride: "2" });
    assert.deepEqual(await editor.shown(editor.scope("Module")), { made: "1", unused: '"idle"', LIMIT: "50" });
    assert.deepEqual(Object.keys(await editor.shown(editor.scope("Globals"))), ["FIXED", "args", "step", "total"]);
    assert.equal(await editor.set(editor.scope("Locals"), "sum", "sum + times"), "19");
    await editor.set(editor.scope("Captures"), "start", '"é"');
    await editor.set(editor.scope("Module"), "made", "7");
    await editor.set(editor.scope("Globals"), "total", "[1]");
    await assert.rejects(editor.set(editor.scope("Module"), "LIMIT", "1"), /cannot be changed/);
    await assert.rejects(editor.set(editor.scope("Globals"), "FIXED", "2"), /cannot be changed/);
    await assert.rejects(editor.set(editor.scope("Locals"), "sum", "1 +"), /expected/i);
    await editor.go("continue");
    assert.equal(editor.output, "[19, é, 7] [1]\n");
});

test("an expression sees and changes all that its frame could", PATIENCE, async (t) => {
    const editor = await launch(t, COUNTER);
    await editor.breakAt("inside");
    await editor.go(START);
    assert.equal(await editor.value("twice(sum) + start + LIMIT + total"), "192");
    assert.equal(await editor.value("[mood == Mood.Calm, `${unused}!`]"), '[true, "idle!"]');
    assert.equal(await editor.value("sum = start = 5"), "5");
    assert.equal(await editor.value("for (var i in range(3)) { made += i }"), "null");
    assert.equal(await editor.value("unused = 4"), "4");
    const [, caller] = await editor.stack();
    assert.equal(await editor.value("counter().unused()", caller), "4");
    await assert.rejects(editor.value("mood", caller), /Undefined name 'mood'/);
    await assert.rejects(editor.value("LIMIT = 1"), /cannot be changed/);
    await assert.rejects(editor.value('error("mine")'), /mine/);
    await assert.rejects(editor.value("Process.exit(4)"), /exit/);
    await assert.rejects(editor.value("while (true) {}"), /more than 3 seconds/);
    await assert.rejects(editor.value("func f() { return 1 + f() } f()"), /overflow/i);
    await editor.value("GC.cycle()");
    await editor.go("continue");
    assert.equal(editor.output, "[5, 5, 4] 100\n");
});

test("containers open, in pages if they are long, and their members can be set", PATIENCE, async (t) => {
    const editor = await launch(t, `struct Point { x, y }
        class Bag {
            var items = {"a b": [Point(1, 0.1 + 0.2)]}
            func show(ref note) {
                var long = []; for (var i in range(50000)) { long.push(i) }
                var cycle = {}; cycle.again = cycle
                var table = Table(); table[[1]] = "list"
                var bytes = Buffer.new(2)
                var frozen = freeze([1])
                print("%v %v %v %v", this.items, long[40001], table, bytes[1]) // @show
            }
        }
        var note = "a\\n\\"b"
        Bag().show(note)
        print(note)`);
    await editor.breakAt("show");
    await editor.go(START);
    const locals = await editor.open(await editor.scope("Locals"));
    assert.deepEqual([locals.this.value, locals.this.type], ["Bag {items: {a b: […]}}", "Bag"]);
    assert.equal(locals.cycle.value, "{again: {again: {…}}}");
    assert.equal(await editor.value(`${locals.note.value} == note`), "true");
    const point = (await editor.open((await editor.open((await editor.open(locals.this)).items))["a b"]))[0];
    assert.equal(point.value, "Point {x: 1, y: 0.30000000000000004}");
    assert.equal(await editor.value(point.evaluateName), point.value);
    assert.equal(locals.long.indexedVariables, 50000);
    const page = { filter: "indexed", start: 40000, count: 2 };
    assert.deepEqual(await editor.shown(locals.long, page), { 40000: "40000", 40001: "40001" });
    await editor.set(point, "y", "2");
    await editor.set(locals.long, "40001", "-1");
    await editor.set(locals.table, "[1]", "null == null");
    await editor.set(locals.bytes, "1", "200");
    await editor.set(editor.scope("Locals"), "note", '"through the reference"');
    await assert.rejects(editor.set(locals.frozen, "0", "2"), /frozen/);
    await editor.go("continue");
    assert.match(editor.output, /y: 2.* -1 .*true.* 200\nthrough the reference\n$/);
});

test("it stops at caught or uncaught errors, with their frames", PATIENCE, async (t) => {
    const script = `func fail(why) {
            error(why) // @raise
        }
        try { fail("first") } catch (e) {}
        pcall(fail, "second")
        fail("third")`;
    for (const [filters, expected] of [[[], []], [["uncaught"], ["third"]], [["caught"], ["first", "second"]]]) {
        const editor = await launch(t, script);
        await editor.ask("setExceptionBreakpoints", { filters });
        const reasons = [];
        for (let mark = await editor.go(START); mark !== "end"; mark = await editor.go("continue", "exception")) {
            assert.equal(mark, "raise");
            const { description } = await editor.ask("exceptionInfo", { threadId: 1 });
            assert.equal(await editor.value("why"), `"${description}"`);
            await assert.rejects(editor.value("fail(0)"));
            reasons.push(description);
        }
        assert.deepEqual(reasons, expected);
        assert.match(editor.output, /^error: third/);
        assert.equal((await editor.next("exited")).body.exitCode, 1);
    }
});

test("a busy or a sleeping script can be paused, and given a breakpoint as it runs", PATIENCE, async (t) => {
    for (const work of ["rounds += 1", "sleep(50)"]) {
        const editor = await launch(t, `var rounds = 0, goes = true
            print("started")
            while (goes) { // @loop
                ${work} // @work
            }`);
        const started = editor.waitForEvent("output", PATIENCE.timeout);
        await editor.ask(START);
        await started;
        await assert.rejects(editor.stack(), /not paused/);
        assert.equal(await editor.value("goes"), "true");
        assert.match(await editor.go("pause", "pause"), /loop|work/);
        await editor.ask("continue", { threadId: 1 });
        await editor.breakAt("work");
        assert.equal(await editor.go(undefined, "breakpoint"), "work");
        await editor.value("goes = false");
        assert.equal(await editor.go("continue"), "end");
    }
});

test("suspended fibers are threads, and a step stays in its fiber", PATIENCE, async (t) => {
    const editor = await launch(t, `func walk(name) {
            var steps = 1
            Fiber.yield() // @yield
            print("%v %v", name, steps) // @after
        } // @close
        var ann = Fiber.new(walk), bob = Fiber.new(walk)
        Fiber.new(walk).call("dropped")
        bob.call("bob")
        ann.call("ann") // @first
        bob.call()
        ann.call() // @second
        print("done") // @done`);
    await editor.breakAt(["yield", { condition: 'name == "ann"' }]);
    await editor.go(START);
    assert.deepEqual((await editor.stack()).map((frame) => editor.markOf(frame)), ["yield", "first"]);
    const { threads } = await editor.ask("threads");
    assert.deepEqual(threads.map(({ name }) => name), ["main", "fiber walk"]);
    const [waiting] = await editor.stack(threads[1].id);
    assert.equal(await editor.value("name", waiting), '"bob"');
    await editor.set(editor.scope("Locals", waiting), "steps", "[2]");
    assert.equal(await editor.go("next"), "after");
    assert.equal(editor.output, "bob [2]\n");
    assert.equal(await editor.trail("next"), "close done end");
});

test("a deep stack comes in pages", PATIENCE, async (t) => {
    const editor = await launch(t, "func f(n) { return n == 0 ? error(n) : 1 + f(n - 1) }\nf(20000)");
    await editor.ask("setExceptionBreakpoints", { filters: ["uncaught"] });
    await editor.go(START);
    const { stackFrames, totalFrames } = await editor.ask("stackTrace", { threadId: 1, startFrame: 15000, levels: 2 });
    assert.deepEqual([stackFrames.length, totalFrames], [2, 20002]);
    assert.equal(await editor.value("n", stackFrames[1]), "15001");
});

test("lines from 0, URIs and CR LF", PATIENCE, async (t) => {
    const { main } = project(t, { "main.zym": 'var a = "😀"\r\nprint(a)\r\n' });
    const editor = Editor.adapter(t, {});
    await editor.initializeRequest({ adapterID: "zym", linesStartAt1: false, columnsStartAt1: false, pathFormat: "uri" });
    await editor.launchRequest({ program: main, stopOnEntry: true });
    await editor.go(START);
    assert.deepEqual([editor.top.source.path, editor.top.line, editor.top.column], [pathToFileURL(main).href, 0, 0]);
    await editor.ask("setBreakpoints", { source: editor.top.source, breakpoints: [{ line: 1 }] });
    await editor.go("continue", "breakpoint");
    assert.equal(editor.top.line, 1);
});

test("a pause costs neither fuel nor time", PATIENCE, async (t) => {
    const options = ["--timeout", "2", "--fuel", "1000"];
    const editor = await launch(t, 'var a = 1 // @first\nfor (var i in range(9)) {}\nprint("done")', { options });
    await editor.breakAt("first");
    await editor.go(START);
    await editor.value("for (var i in range(9000)) {} sleep(2200)");
    await editor.go("continue");
    assert.equal(editor.output, "done\n");
});

test("nonsense costs only itself", PATIENCE, async (t) => {
    const editor = await launch(t, "var list = [1]\nprint(list) // @print");
    await editor.breakAt("print");
    await editor.go(START);
    const stale = [editor.top, await editor.scope("Globals")];
    const frame = (body) => `Content-Length: ${Buffer.byteLength(body)}\r\n\r\n${body}`;
    const bodies = ["", "{", "null", "[]", '"text"', "[".repeat(100000), '{"type":"request"}', "x".repeat(65 << 20)];
    bodies.forEach((body) => editor.run.child.stdin.write(frame(body)));
    editor.run.child.stdin.write("junk\r\nContent-Length: many\r\n\r\n");
    await assert.rejects(editor.ask("stepBack"), /not supported/);
    const commands = ["stackTrace", "scopes", "variables", "setVariable", "evaluate", "setBreakpoints", "source", "cancel"];
    const keys = ["threadId", "frameId", "variablesReference", "start", "count", "levels", "startFrame", "name", "value"];
    for (const odd of [null, -1, 0, 1, 1.5, 1e300, 2 ** 63, "", "\0", [], [[]], {}, { path: "" }, [{ line: 2 ** 32 }]]) {
        const parameters = Object.fromEntries([...keys, "expression", "source", "breakpoints"].map((key) => [key, odd]));
        await Promise.allSettled(commands.map((command) => editor.ask(command, parameters)));
    }
    const text = 'list.map((it) => `${it + {a: [1, "é"]}.a[0]}`)) ] } /* #if @tco import("x")';
    for (let length = 0; length <= text.length; length++) await editor.value(text.slice(0, length)).catch(() => {});
    assert.equal(await editor.value("list"), "[1]");
    await editor.ask("next", { threadId: 1 });
    await assert.rejects(editor.value("list", stale[0]));
    await assert.rejects(editor.open(stale[1]));
    assert.equal(await editor.go(), "end");
});

test("the script ends with its editor", PATIENCE, async (t) => {
    for (const leave of [(editor) => editor.run.child.stdin.end(), (editor) => editor.disconnectRequest()]) {
        const editor = await launch(t, "print(Process.getPid())\nsleep(1e9)");
        const printed = editor.waitForEvent("output", PATIENCE.timeout);
        await editor.ask(START);
        const pid = Number((await printed).body.output);
        await leave(editor);
        assert.equal(await editor.run.ended, 0);
        assert.throws(() => process.kill(pid, 0), /ESRCH/);
    }
});
