//! `--lsp`, spoken to as an editor does.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, ChildStdout, Stdio};

use serde_json::{Value, json};

use crate::folder::Folder;

const HOST: &str = "/// Puts a creature on the map.\nfunc spawn(kind: string, hp: number = 10) -> Entity {}\n\
                    class Entity { var x: number; func hurt(amount: number) {} }\n";
const SHAPES: &str = "/// The area of a square.\nfunc area(side) { return side * side }\nreturn {area}\n";

struct Editor {
    folder: Folder,
    server: Child,
    output: BufReader<ChildStdout>,
}

impl Editor {
    fn launch() -> Self {
        let project = "entry = \"main.zym\"\ndeclarations = [\"host.zym\"]";
        let folder =
            Folder::with(&[("zym.toml", project), ("host.zym", HOST), ("main.zym", ""), ("é lib/shapes.zym", SHAPES)]);
        let mut server = folder.command(&["--lsp"]).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        Editor { output: BufReader::new(server.stdout.take().unwrap()), folder, server }
    }

    fn start(capabilities: Value) -> Self {
        let mut editor = Self::launch();
        editor.request("initialize", json!({"rootUri": editor.uri(""), "capabilities": capabilities}));
        editor.notify("initialized", json!({}));
        editor
    }

    fn uri(&self, name: &str) -> String {
        let path = self.folder.path(name).to_string_lossy().replace('\\', "/");
        format!("file:///{}", path.trim_start_matches('/').replace(' ', "%20").replace('é', "%C3%A9"))
    }

    fn write(&mut self, bytes: &[u8]) {
        self.server.stdin.as_mut().unwrap().write_all(bytes).unwrap();
    }

    fn send(&mut self, body: &str) {
        self.write(format!("Content-Length: {}\r\n\r\n{body}", body.len()).as_bytes());
    }

    fn notify(&mut self, method: &str, params: Value) {
        self.send(&json!({"jsonrpc": "2.0", "method": method, "params": params}).to_string());
    }

    fn receive(&mut self, is_awaited: impl Fn(&Value) -> bool) -> Value {
        loop {
            let mut header = String::new();
            while !header.ends_with("\r\n\r\n") {
                assert!(self.output.read_line(&mut header).unwrap() > 0, "the server has ended");
            }
            let mut body = vec![0; header["Content-Length:".len()..].trim().parse().unwrap()];
            self.output.read_exact(&mut body).unwrap();
            let message = serde_json::from_slice(&body).unwrap();
            if is_awaited(&message) {
                return message;
            }
        }
    }

    /// The result, or else the error.
    fn request(&mut self, method: &str, params: Value) -> Value {
        self.send(&json!({"jsonrpc": "2.0", "id": "a", "method": method, "params": params}).to_string());
        let response = self.receive(|message| message["id"] == "a");
        response.get("error").unwrap_or(&response["result"]).clone()
    }

    fn diagnostics(&mut self, name: &str) -> Value {
        let uri = self.uri(name);
        self.receive(|message| message["params"]["uri"] == uri)["params"]["diagnostics"].clone()
    }

    fn open(&mut self, name: &str, text: &str) -> Value {
        self.notify(
            "textDocument/didOpen",
            json!({"textDocument": {"uri": self.uri(name), "version": 1, "text": text}}),
        );
        self.diagnostics(name)
    }

    /// Opens `text` as the entry file, and asks about the place of its `|`.
    fn ask(&mut self, method: &str, text: &str, mut params: Value) -> Value {
        let before = text.split('|').next().unwrap();
        let position = json!({"line": before.matches('\n').count(), "character": before.rsplit('\n').next().unwrap().encode_utf16().count()});
        self.open("main.zym", &text.replace('|', ""));
        params["textDocument"] = json!({"uri": self.uri("main.zym")});
        params["range"] = json!({"start": position, "end": position});
        params["position"] = position;
        self.request(&format!("textDocument/{method}"), params)
    }

    fn completions(&mut self, text: &str) -> Vec<String> {
        let items = self.ask("completion", text, json!({}));
        items.as_array().unwrap().iter().map(|item| item["label"].as_str().unwrap().to_owned()).collect()
    }

    /// The entry file after the edits of a rename or a quick fix.
    fn edited(&self, text: &str, edit: &Value) -> String {
        let mut lines: Vec<String> = text.replace('|', "").lines().map(String::from).collect();
        for edit in edit["changes"][self.uri("main.zym")].as_array().unwrap_or_else(|| panic!("{edit}")).iter().rev() {
            let number = |end: &str, part: &str| edit["range"][end][part].as_u64().unwrap() as usize;
            lines[number("start", "line")].replace_range(
                number("start", "character")..number("end", "character"),
                edit["newText"].as_str().unwrap(),
            );
        }
        lines.join("\n")
    }
}

impl Drop for Editor {
    fn drop(&mut self) {
        drop(self.server.stdin.take());
        self.server.wait().unwrap();
    }
}

#[test]
fn it_starts_and_ends_in_the_order_of_the_protocol() {
    let mut editor = Editor::launch();
    assert_eq!(editor.request("textDocument/hover", json!({}))["code"], -32002);
    assert_eq!(editor.request("initialize", json!({}))["capabilities"]["positionEncoding"], "utf-16");
    assert_eq!(editor.request("no/such", json!({}))["code"], -32601);
    assert_eq!(editor.request("textDocument/hover", json!(1))["code"], -32602);
    editor.notify("$/cancelRequest", json!({"id": 1}));
    assert_eq!(editor.request("shutdown", Value::Null), Value::Null);
    assert_eq!(editor.request("workspace/symbol", json!({}))["code"], -32600);
    editor.notify("exit", Value::Null);
    assert_eq!(editor.server.wait().unwrap().code(), Some(0));

    let mut vanishing = Editor::start(json!({}));
    vanishing.write(b"Content-Length: 100\r\n\r\n{");
    drop(vanishing.server.stdin.take());
    assert_eq!(vanishing.server.wait().unwrap().code(), Some(1));
}

#[test]
fn a_faulty_message_costs_only_itself() {
    let mut editor = Editor::start(json!({}));
    for body in ["{", "[]", "null", "{\"id\": 1}", &"[".repeat(10_000), &" ".repeat((64 << 20) + 1)] {
        editor.send(body);
        editor.receive(|message| message["error"]["code"].is_i64());
    }
    editor.write(b"noise\r\n\r\nContent-Length: many\r\n\r\n{}Content-Length: 1\r\n\r\n{}");
    editor.notify("textDocument/didChange", json!({"textDocument": {"uri": "untitled:1"}, "contentChanges": 1}));
    assert_eq!(editor.open("main.zym", "spawn()").as_array().unwrap().len(), 1);
}

#[test]
fn diagnostics_follow_edits_in_the_unit_that_the_editor_counts() {
    for (encoding, column) in [("utf-16", 12), ("utf-8", 14), ("utf-32", 11)] {
        let mut editor = Editor::start(json!({"general": {"positionEncodings": ["other", encoding]}}));
        let found = editor.open("main.zym", "var a\r\nprint(\"😀\", sapwn)");
        let range = json!({"start": {"line": 1, "character": column}, "end": {"line": 1, "character": column + 5}});
        assert_eq!(
            (&found[0]["range"], &found[0]["code"], &found[0]["severity"]),
            (&range, &json!("undefined"), &json!(2))
        );
        let document = json!({"uri": editor.uri("main.zym"), "version": 2});
        editor.notify(
            "textDocument/didChange",
            json!({"textDocument": document, "contentChanges": [{"range": range, "text": "spawn"}]}),
        );
        assert_eq!(editor.diagnostics("main.zym"), json!([]));
    }
}

#[test]
fn an_unsaved_module_is_seen_by_its_importer() {
    let mut editor = Editor::start(json!({}));
    assert_eq!(editor.open("main.zym", "import(\"é lib/shapes\").volume(1)")[0]["code"], "member");
    editor.open("é lib/shapes.zym", "return {volume: (side) => 1}");
    assert_eq!(editor.diagnostics("main.zym"), json!([]));
    assert_eq!(editor.open("main.zym", "import(\"none.zym\")")[0]["severity"], 1);
}

#[test]
fn completion_works_in_code_that_does_not_parse_yet() {
    let mut editor = Editor::start(json!({}));
    assert_eq!(editor.completions("func f() {\n    if (spawn(\"rat\").|"), ["x", "hurt"]);
    assert_eq!(editor.completions("const m = import(\"é lib/shapes\")\nprint(`${m.a|}`)"), ["area"]);
    assert_eq!(editor.completions("class A { var n\nfunc f() { this.| } }"), ["n", "f"]);
    assert_eq!(editor.completions("#define N 1\nenum E { A, B }\nprint(N, E.|)"), ["A", "B"]);
    assert_eq!(editor.completions("struct P { x, y }\nvar p = P{.|"), ["x", "y"]);
    assert_eq!(editor.completions("import(\"é lib/s|"), ["shapes.zym"]);
    assert_eq!(editor.completions("// sp|"), [""; 0]);
    let has = |names: &[String], name: &str| names.iter().any(|known| known == name);
    let names = editor.completions("func g(other) {}\nfunc f(count) {\n    var total = |");
    assert!(["count", "g", "spawn", "print", "while"].iter().all(|name| has(&names, name)) && !has(&names, "other"));
    let methods = editor.completions("[].|");
    assert!(has(&methods, "push") && !has(&methods, "sqrt"));
}

#[test]
fn hover_and_signature_help_describe_a_function() {
    let mut editor = Editor::start(json!({}));
    let hover = editor.ask("hover", "sp|awn(\"rat\")", json!({}));
    assert_eq!(
        hover["contents"]["value"],
        "```zym\nfunc spawn(kind: string, hp: number = 10) -> Entity\n```\n\nPuts a creature on the map."
    );
    let hover = editor.ask("hover", "import(\"é lib/shapes\").ar|ea(1)", json!({}))["contents"]["value"].to_string();
    assert!(hover.contains("The area of a square.") && hover.contains("Cost of `area/1`: at most"), "{hover}");
    let help = editor.ask("signatureHelp", "spawn(str(1, 2), [1, |", json!({}));
    assert_eq!(
        (&help["activeParameter"], &help["signatures"][0]["parameters"][1]["label"]),
        (&json!(1), &json!([20, 35]))
    );
    assert_eq!(editor.ask("signatureHelp", "[].push(|", json!({}))["signatures"][0]["label"], "push(value)");
}

#[test]
fn definitions_references_and_renames_cross_modules() {
    let mut editor = Editor::start(json!({}));
    let text = "const m = import(\"é lib/shapes\"), {area} = m\nm.ar|ea(area(1))\nvar data = {area}";
    let definition = &editor.ask("definition", text, json!({}))[0];
    assert!(definition["uri"].as_str().unwrap().ends_with("/%C3%A9%20lib/shapes.zym"));
    assert_eq!(definition["range"]["start"], json!({"line": 1, "character": 5}));
    assert_eq!(editor.ask("references", text, json!({})).as_array().unwrap().len(), 6);
    let text = text.replace("é lib", "lib");
    editor.folder.write("lib/shapes.zym", SHAPES);
    let edit = editor.ask("rename", &text, json!({"newName": "size2"}));
    assert_eq!(
        editor.edited(&text, &edit),
        "const m = import(\"lib/shapes\"), {size2} = m\nm.size2(size2(1))\nvar data = {area: size2}"
    );
    assert_eq!(edit["changes"].as_object().unwrap().len(), 2);

    let text = "class A { func g|o() {} }\nclass B : A { func go() { super.go() } }\nB().go()";
    let edit = editor.ask("rename", text, json!({"newName": "run"}));
    assert_eq!(editor.edited(text, &edit), text.replace('|', "").replace("go", "run"));
}

#[test]
fn a_rename_that_could_change_the_meaning_is_refused() {
    let mut editor = Editor::start(json!({}));
    for (text, name, reason) in [
        ("sp|awn(\"a\")", "b", "host"),
        ("var |a", "if", "not a name"),
        ("var b\nfunc f(|a) { return a + b }", "b", "in use"),
        ("#define A a\nvar |a = A", "b", "macro"),
        ("struct P { |x }\nfunc f(p) { return p.x }", "y", "annotate"),
    ] {
        let refusal = editor.ask("rename", text, json!({"newName": name}));
        assert!(refusal["message"].as_str().is_some_and(|message| message.contains(reason)), "{text}: {refusal}");
    }
}

#[test]
fn quick_fixes_mend_habits_and_misspellings() {
    let mut editor = Editor::start(json!({}));
    for (text, mended) in [
        ("let |x = 1", "var x = 1"),
        ("print(1 ==|= 2)", "print(1 == 2)"),
        ("print(n|il)", "print(null)"),
        ("spawn(\"a\").hr|ut(1)", "spawn(\"a\").hurt(1)"),
        ("var n\nprint(\"|${n}\")", "var n\nprint(`${n}`)"),
    ] {
        let actions = editor.ask("codeAction", text, json!({}));
        assert_eq!(editor.edited(text, &actions[0]["edit"]), mended);
    }
}

#[test]
fn symbols_tokens_and_formatting() {
    let mut editor = Editor::start(json!({}));
    let text = "class A{func f(p){}}\nconst N=1|";
    let symbols = editor.ask("documentSymbol", text, json!({}));
    assert_eq!([&symbols[0]["name"], &symbols[0]["children"][0]["name"], &symbols[1]["name"]], ["A", "f", "N"]);
    assert_eq!(editor.request("workspace/symbol", json!({"query": "hrt"}))[0]["containerName"], "Entity");
    assert_eq!(
        editor.ask("semanticTokens/full", text, json!({}))["data"],
        json!([0, 6, 1, 5, 1, 0, 7, 1, 3, 1, 0, 2, 1, 1, 1, 1, 6, 1, 0, 3])
    );
    assert_eq!(editor.ask("formatting", text, json!({}))[0]["newText"], "class A { func f(p) {} }\nconst N = 1\n");
}

#[test]
fn no_half_typed_text_makes_a_request_fail() {
    let text = "#define N 1\nstruct P { x }\nenum E { A }\nclass B : Entity { var p: [P] = [P{.x = N}]\n\
                func f(a = \"é\") -> E { for (const k, {x} in this.p) try { super.hurt(`${x:>2}`) } catch (e) {} } }";
    let mut editor = Editor::start(json!({}));
    for (end, _) in text.char_indices() {
        let method = [
            "completion",
            "hover",
            "signatureHelp",
            "references",
            "semanticTokens/full",
            "documentSymbol",
            "codeAction",
        ][end % 7];
        let answer = editor.ask(method, &format!("{}|", &text[..end]), json!({}));
        assert!(answer.get("code").is_none(), "{method} at {end}: {answer}");
    }
}
