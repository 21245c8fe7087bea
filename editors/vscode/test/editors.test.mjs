// Real editors: Visual Studio Code as code-server in Chromium, Neovim, and Helix in tmux. All must be in the PATH.
// ZYM_VSIX names the packed extension, and ZYM_PICTURES a folder for screenshots.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, dirname, join } from "node:path";
import test from "node:test";
import { setTimeout as sleep } from "node:timers/promises";

import { chromium } from "playwright-core";

import { project, start, ZYM } from "./debugging.mjs";

const LONG = { timeout: 900_000 };
const TOKEN = "open sesame";
const env = { ...process.env, PATH: dirname(ZYM) + delimiter + process.env.PATH, ZYM_DEBUG_TOKEN: TOKEN };

/** The block of this language under a heading of the manual, so that its lines are the ones that are tried. */
function fromManual(page, language) {
    const text = readFileSync(new URL(`../../../docs/${page}`, import.meta.url), "utf8");
    return new RegExp(`\`\`\`${language}\n([^]*?)\`\`\``).exec(text)[1];
}

const GAME = {
    "zym.toml": 'entry = "main.zym"\ndeclarations = ["host.zym"]\n',
    "host.zym": execFileSync(process.env.ZYM_HOST, { encoding: "utf8" }),
    "draft.zym": 'sapwn("bat", 3)\n',
    "main.zym": `var waves = import("waves")

func update(frame) {
    waves.advance(frame)
}
`,
    "waves.zym": `var strength = 0

func advance(frame) {
    var hp = strength * 2
    if (hp > 0) { // @test
        spawn("rat", hp)
    }
}

return {advance}
`,
    // The shop has a fault: three apples at 20 and a cheese at 140, less a tenth, should cost 180.
    "shop/till.zym": `var basket = import("basket")

basket.add("apple", 3)
basket.add("cheese", 1)
print("To pay: %n", basket.total())
`,
    "shop/basket.zym": `var prices = import("prices")

struct Line { item, count }

var lines = []

func add(item, count) {
    lines.push(Line(item, count))
}

func total() {
    var sum = 0
    for (var line in lines) {
        sum += prices.of(line.item) * line.count
    }
    return prices.discounted(sum) // @total
}

return {add, total}
`,
    "shop/prices.zym": `const PERCENT_OFF = 10
var cents = {apple: 20, cheese: 140}

func of(item) {
    return cents[item]
}

/// Takes the discount off a sum.
func discounted(sum) {
    var saving = sum / PERCENT_OFF / 100 // @fault
    return sum - saving
}

return {of, discounted}
`,
};

function find(program) {
    const path = process.env.PATH.split(delimiter).map((folder) => join(folder, program)).find(existsSync);
    return path ?? assert.fail(`${program} is not in the PATH`);
}

async function until(condition) {
    for (let tries = 0; !(await condition()); tries++) {
        assert.ok(tries < 400, `waited in vain for ${condition}`);
        await sleep(100);
    }
}

async function runningHost(t, folder) {
    const run = start(t, process.env.ZYM_HOST, ["main.zym", "0"], { cwd: folder, env });
    return { run, port: (await run.says("stdout", /port (\d+)\n/))[1] };
}

async function openVsCode(t, folder) {
    const home = mkdtempSync(join(tmpdir(), "zym-vscode-"));
    const settings = {
        "telemetry.telemetryLevel": "off",
        "workbench.enableExperiments": false,
        "git.enabled": false,
        "remote.autoForwardPorts": false,
        "workbench.startupEditor": "none",
        "workbench.secondarySideBar.defaultVisibility": "hidden",
        "workbench.colorTheme": "Light Modern",
        "chat.disableAIFeatures": true,
        "editor.minimap.enabled": false,
        "files.autoSave": "off",
        "debug.openDebug": "openOnDebugBreak",
    };
    mkdirSync(join(home, "data/User"), { recursive: true });
    writeFileSync(join(home, "data/User/settings.json"), JSON.stringify(settings));
    // The editor takes its PATH from a login shell, and a setting that names a program from the machine's own file.
    mkdirSync(join(home, "data/Machine"));
    writeFileSync(join(home, "data/Machine/settings.json"), JSON.stringify({ "zym.path": ZYM }));
    const places = ["--user-data-dir", join(home, "data"), "--extensions-dir", join(home, "extensions")];
    // It needs the Node.js that was installed beside it.
    const PATH = dirname(find("code-server")) + delimiter + env.PATH;
    const options = { env: { ...env, PATH, HOME: home, EXTENSIONS_GALLERY: "{}" } };
    execFileSync("code-server", [...places, "--install-extension", process.env.ZYM_VSIX], options);
    const quiet = ["telemetry", "update-check", "workspace-trust", "getting-started-override"].map((it) => `--disable-${it}`);
    // Its launcher is a shell script, so it gets a process group that can be ended whole.
    const words = [...places, "--auth", "none", "--bind-addr", "127.0.0.1:0", ...quiet];
    const server = spawn("code-server", words, { ...options, detached: true, stdio: ["ignore", "pipe", "ignore"] });
    let [said, browser] = [""];
    t.after(async () => {
        await browser?.close();
        process.kill(-server.pid, "SIGKILL");
        rmSync(home, { recursive: true, maxRetries: 10 });
    });
    server.stdout.on("data", (bytes) => (said += bytes));
    await until(() => /listening on http:\S+/.test(said));
    browser = await chromium.launch({ executablePath: find("chromium"), args: ["--disable-gpu", "--disable-quic"] });
    const page = await browser.newPage({ viewport: { width: 1180, height: 660 } });
    page.setDefaultTimeout(180_000);
    await page.goto(`${/listening on (http:\S+)/.exec(said)[1]}?folder=${encodeURIComponent(folder)}`);
    await page.getByRole("treeitem", { name: "zym.toml" }).waitFor();
    page.setDefaultTimeout(60_000);
    return page;
}

test("Visual Studio Code", LONG, async (t) => {
    const { folder, marks } = project(t, GAME, "shop-");
    const page = await openVsCode(t, folder);
    const { keyboard } = page;
    const see = (where, hasText) => page.locator(where, { hasText }).first().waitFor();
    const picture = (name) => page.screenshot({ path: join(process.env.ZYM_PICTURES, `${name}.png`) });
    const pick = async (text, row) => {
        await keyboard.press("Control+P");
        await page.locator(".quick-input-widget input").fill(text);
        await see(".quick-input-list .monaco-list-row.focused", row);
        await keyboard.press("Enter");
        await page.locator(".quick-input-widget").waitFor({ state: "hidden" });
    };
    const open = async (name, line = 1) => {
        await pick(`${name}:${line}`, name);
        await see(".tab.active", name);
        await see(".statusbar", `Ln ${line},`);
    };
    const variable = (pattern) => page.locator(".debug-variables .monaco-list-row", { hasText: pattern }).first();
    const ended = () => page.locator(".debug-toolbar").waitFor({ state: "hidden" });
    const step = (name, work) =>
        t.test(name, () => work().catch((error) => picture(`failed, ${name}`).then(() => Promise.reject(error))));

    await step("a warning, and a host's function", async () => {
        await open("draft.zym");
        await see(".squiggly-warning");
        await keyboard.press("F8");
        await see(".marker-widget", "did you mean 'spawn'");
        await picture("warning");
        await keyboard.press("Escape");
        await keyboard.press("Control+A");
        await keyboard.type("spaw", { delay: 100 });
        await see(".suggest-widget .monaco-list-row.focused", "spawn");
        await keyboard.press("Control+Space");
        await see(".suggest-details", "Puts a creature on the map.");
        await picture("completion");
        await keyboard.press("Enter");
        await keyboard.type('("bat",3)');
        await pick(">Format Document", "Format Document");
        await see(".view-lines", /spawn\("bat",\s3\)/);
        await keyboard.press("Control+S");
    });

    await step("a fault in several modules is found and mended", async () => {
        await open("till.zym");
        await keyboard.press("F5");
        await see(".repl", "To pay: 199.8");
        await ended();
        await open("basket.zym", marks.total.line);
        await keyboard.press("F9");
        await open("till.zym");
        await keyboard.press("F5");
        await variable(/sum\s*=\s*200/).waitFor();
        await keyboard.press("F11");
        await see(".tab.active", "prices.zym");
        // In a browser, F10 opens the menu.
        await page.locator(".debug-toolbar [aria-label^='Step Over']").click();
        await variable(/saving\s*=\s*0.2/).waitFor();
        await picture("debugging");
        await keyboard.press("Shift+F5");
        await ended();
        await open("prices.zym", marks.fault.line);
        await keyboard.press("Home");
        for (const key of ["Shift+End", "Delete"]) await keyboard.press(key);
        await keyboard.insertText("var saving = sum * PERCENT_OFF / 100");
        await keyboard.press("Control+S");
        await until(() => readFileSync(marks.fault.path, "utf8").includes("sum * PERCENT_OFF"));
        await open("till.zym");
        await pick(">Debug: Start Without Debugging", "Start Without Debugging");
        await see(".repl", "To pay: 180");
        await ended();
    });

    await step("a breakpoint in a running C host, a changed variable, and on", async () => {
        const { run, port } = await runningHost(t, folder);
        const configurations = [{ type: "zym", request: "attach", name: "Attach to the game", port: Number(port) }];
        mkdirSync(join(folder, ".vscode"));
        writeFileSync(join(folder, ".vscode/launch.json"), JSON.stringify({ configurations }));
        await see(".start-debug-action-item", "Attach to the game");
        await open("waves.zym", marks.test.line);
        await keyboard.press("F9");
        await keyboard.press("F5");
        await see(".quick-input-widget", "The host's token");
        await keyboard.type(`${TOKEN}\n`);
        await variable(/hp\s*=\s*0/).locator(".value").dblclick();
        await page.locator(".debug-variables input").fill("40 + 1");
        await keyboard.press("Enter");
        await variable(/hp\s*=\s*41/).waitFor();
        await picture("attached");
        await keyboard.press("F5");
        await run.says("stdout", /a rat appears, with 41 hit points/);
        await keyboard.press("Shift+F5");
        await ended();
        assert.equal(run.child.exitCode, null);
    });
});

test("Neovim", LONG, (t) => {
    const script = `${fromManual("tools.md", "lua")}
        vim.cmd("edit draft.zym")
        assert(vim.wait(60000, function() return #vim.diagnostic.get(0) > 0 end))
        io.write(vim.diagnostic.get(0)[1].message, "\\n")
        vim.api.nvim_buf_set_lines(0, 0, -1, true, { 'print("😀", spaw' })
        local place = { textDocument = { uri = vim.uri_from_bufnr(0) } }
        local client = vim.lsp.get_clients()[1]
        place.position = { line = 0, character = vim.str_utfindex(vim.fn.getline(1), client.offset_encoding) }
        for _, item in ipairs(client:request_sync("textDocument/completion", place, 60000, 0).result) do
            if item.label == "spawn" then io.write(item.documentation.value, "\\n") end
        end
        vim.api.nvim_buf_set_lines(0, 0, -1, true, { 'print( "😀"+"é" )' })
        vim.lsp.buf.format({ timeout_ms = 60000 })
        io.write(vim.fn.getline(1), "\\n")`;
    const { folder } = project(t, { ...GAME, "test.lua": script });
    const words = ["--clean", "--headless", "--cmd", "filetype on", "-l", "test.lua"];
    const said = execFileSync("nvim", words, { cwd: folder, env: { ...env, HOME: folder }, encoding: "utf8" });
    assert.match(said, /did you mean 'spawn'.*\nPuts a creature on the map.\nprint\("😀" \+ "é"\)\n$/);
});

test("Helix", LONG, async (t) => {
    const languages = fromManual("tools.md", "toml") + fromManual("debugging.md", "toml");
    const { folder, marks } = project(t, { ...GAME, "config/helix/languages.toml": languages });
    const options = { cwd: folder, env: { ...env, HOME: folder, XDG_CONFIG_HOME: join(folder, "config") }, encoding: "utf8" };
    const tmux = (...words) => execFileSync("tmux", ["-u", "-S", join(folder, "tmux"), ...words], options);
    const screen = () => tmux("capture-pane", "-p");
    const see = (pattern) => until(() => pattern.test(screen()));
    const type = (text) => tmux("send-keys", "-l", text);
    const leaveMenu = () => (tmux("send-keys", "Escape"), until(() => !/Toggle breakpoint/.test(screen())));
    tmux("new-session", "-d", "-x", "120", "-y", "30", "hx", "draft.zym");
    try {
        await see(/did you mean 'spawn'/);
        const { port } = await runningHost(t, folder);
        type(`:open waves.zym:${marks.test.line}\r Gb`);
        await see(/Toggle breakpoint/);
        await leaveMenu();
        type(`:debug-start host ${port} "${TOKEN}"\r`);
        await see(/stopped because of breakpoint/);
    } finally {
        writeFileSync(join(process.env.ZYM_PICTURES, "helix.txt"), screen());
        tmux("kill-server");
    }
});
