//! Makes the headers of `include/zym` and `docs/c-api.md` from `src/capi`, and fails if the committed ones differ.
//!
//! Each header is a template from `src/capi/templates`, with cbindgen's declarations in place of `@TYPES@` and `@FUNCTIONS@`.
//! With `ZYM_WRITE_HEADERS` set, as by `make headers`, they are rewritten instead.

mod extension;
mod reference;

use std::path::{Path, PathBuf};
use std::{env, fs};

use cbindgen::{Builder, Config, ItemType};

/// Topics that have a header of their own. All others are in `zym.h`.
const SEPARATE: [&str; 3] = ["debug", "module_loader", "utf8"];

/// The order of the topics in `zym.h`. Those not named here follow, by name.
const ORDER: &[&str] = &[
    "status",
    "lifecycle",
    "chunks",
    "calls",
    "errors",
    "globals",
    "natives",
    "values",
    "lists",
    "maps",
    "tables",
    "records",
    "classes",
    "references",
    "memory",
    "config",
    "limits",
    "handles",
    "layouts",
    "reports",
    "tasks",
    "fibers",
    "environments",
    "reload",
    "saving",
];

/// Files of `src/capi` that declare nothing for hosts.
const INTERNAL: [&str; 4] = ["extensible", "guard", "mod", "table"];

const NOTICE: &str = "// Generated from src/capi by `make headers`. Do not edit.\n\n";

fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

fn read(path: &str) -> String {
    fs::read_to_string(project(path)).unwrap_or_else(|error| panic!("{path}: {error}")).replace("\r\n", "\n")
}

fn source_of(topic: &str) -> String {
    format!("src/capi/{topic}.rs")
}

fn main_topics() -> Vec<String> {
    let paths = fs::read_dir(project("src/capi")).unwrap().map(|entry| entry.unwrap().path());
    let mut topics: Vec<String> = paths
        .filter(|path| path.extension().is_some_and(|extension| extension == "rs"))
        .map(|path| path.file_stem().unwrap().to_string_lossy().into_owned())
        .filter(|topic| !SEPARATE.contains(&topic.as_str()) && !INTERNAL.contains(&topic.as_str()))
        .collect();
    topics.sort_by_key(|topic| (ORDER.iter().position(|known| known == topic).unwrap_or(ORDER.len()), topic.clone()));
    topics
}

/// The public types of a topic whose names are C's, so that they are declared even if no function mentions them.
fn public_types(topic: &str) -> Vec<String> {
    let name = |line: &str| {
        let rest =
            ["pub struct ", "pub enum ", "pub type ", "pub union "].iter().find_map(|item| line.strip_prefix(item))?;
        let name: String = rest.chars().take_while(char::is_ascii_alphanumeric).collect();
        (name.starts_with("Zym") || name.starts_with("Module")).then_some(name)
    };
    read(&source_of(topic)).lines().filter_map(name).collect()
}

fn declarations(topics: &[String], item_types: &[ItemType]) -> String {
    let mut config = Config::from_file(project("cbindgen.toml")).unwrap();
    config.export.item_types = item_types.to_vec();
    config.export.include = topics.iter().flat_map(|topic| public_types(topic)).collect();
    let builder = topics.iter().fold(Builder::new(), |builder, topic| builder.with_src(project(&source_of(topic))));
    let mut text = Vec::new();
    builder.with_config(config).generate().unwrap().write(&mut text);
    // Two of the renamed types are not plain names in C.
    String::from_utf8(text).unwrap().replace("const char * ", "const char *").replace("... _", "...").trim().to_owned()
}

/// `ZymField` and `ZymLayout` point to each other, which C can say only with a tag.
fn tag_layout(mut types: String) -> String {
    const OPENING: &str = "typedef struct ";
    if let Some(start) = types.find("} ZymLayout;").and_then(|end| types[..end].rfind(OPENING)) {
        types.insert_str(start + OPENING.len(), "ZymLayout ");
    }
    types.replace("    const ZymLayout *", "    const struct ZymLayout *")
}

/// A topic's functions, under the heading that its first line gives.
fn section(topic: &String) -> Option<String> {
    let functions = declarations(std::slice::from_ref(topic), &[ItemType::Functions]);
    let source = read(&source_of(topic));
    let heading = source.lines().next()?.trim_start_matches("//! ").trim_end_matches('.');
    (!functions.is_empty()).then(|| format!("// ---- {heading} ----\n\n{functions}"))
}

fn header(name: &str, topics: &[String]) -> String {
    use ItemType::{Constants, Enums, OpaqueItems, Structs, Typedefs, Unions};
    let types = tag_layout(declarations(topics, &[Constants, Enums, OpaqueItems, Structs, Typedefs, Unions]));
    let functions = topics.iter().filter_map(section).collect::<Vec<_>>().join("\n\n");
    let template = read(&format!("src/capi/templates/{name}.h")).replace("@VERSION@", env!("CARGO_PKG_VERSION"));
    NOTICE.to_owned() + &template.replace("@TYPES@", &types).replace("@FUNCTIONS@", &functions)
}

fn keep_current(path: &str, text: &str) {
    if fs::read_to_string(project(path)).is_ok_and(|old| old.replace("\r\n", "\n") == text) {
        return;
    }
    assert!(env::var_os("ZYM_WRITE_HEADERS").is_some(), "{path} is stale: run `make headers`");
    fs::write(project(path), text).unwrap();
}

#[test]
fn the_committed_headers_are_current() {
    let main = header("zym", &main_topics());
    let table = extension::table(&main);
    keep_current("include/zym/zym.h", &main);
    keep_current(extension::TABLE, &table);
    keep_current("include/zym/extension.h", &extension::header(&main, &table));
    let others = SEPARATE.map(|topic| (topic, header(topic, &[topic.to_owned()])));
    for (topic, text) in &others {
        keep_current(&format!("include/zym/{topic}.h"), text);
    }
    keep_current(reference::PAGE, &reference::page(&main, &others));
}

/// Built extensions hold positions in the table. `table.txt` is never generated, so no tool can move an entry unseen.
#[test]
fn the_extension_table_keeps_its_order() {
    let (pinned, table) = (read("tests/headers/table.txt"), read(extension::TABLE));
    let (pinned, table) = (extension::listed(&pinned), extension::listed(&table));
    assert!(table.starts_with(&pinned), "a function has moved in, or left, {}", extension::TABLE);
    assert!(table.len() == pinned.len(), "append to tests/headers/table.txt: {:?}", &table[pinned.len()..]);
}
