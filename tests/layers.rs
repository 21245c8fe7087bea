//! Imports point one way: each folder of `src` names only those below it.

use std::fs;
use std::path::{Path, PathBuf};

/// Each folder, and those that it may use besides `support`. The command, with its `tools`, is a crate of its own,
/// so the compiler keeps it to what the library exports.
const LAYERS: &[(&str, &[&str])] = &[
    ("support", &[]),
    ("syntax", &[]),
    ("bytecode", &[]),
    ("heap", &[]),
    ("compiler", &["syntax", "bytecode"]),
    ("vm", &["heap", "bytecode"]),
    ("jit", &["vm", "heap", "bytecode"]),
    ("stdlib", &["vm", "heap", "bytecode"]),
    ("native", &["vm", "heap"]),
    ("cost", &["stdlib", "vm", "heap", "bytecode"]),
    ("engine", &["syntax", "bytecode", "heap", "compiler", "vm", "jit", "stdlib", "native", "cost"]),
    ("saving", &["syntax", "bytecode", "heap", "vm", "stdlib", "engine"]),
    ("debug", &["syntax", "bytecode", "heap", "compiler", "vm", "engine"]),
    (
        "capi",
        &["syntax", "bytecode", "heap", "compiler", "vm", "stdlib", "native", "cost", "engine", "saving", "debug"],
    ),
    ("api", &["syntax", "bytecode", "heap", "compiler", "vm", "stdlib", "native", "cost", "engine", "saving", "debug"]),
];

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    let is_tests = |path: &PathBuf| path.file_stem().is_some_and(|stem| stem == "tests");
    fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).filter(move |path| !is_tests(path))
}

fn sources(path: PathBuf) -> Vec<PathBuf> {
    match path.is_dir() {
        true => entries(&path).flat_map(sources).collect(),
        false => Vec::from_iter(path.extension().is_some_and(|extension| extension == "rs").then_some(path)),
    }
}

/// The folders that paths from the crate's root start with, outside comments and the tests at the end of a file.
/// `depth` is how many `super`s lead from the file to the root.
fn folders_named(text: &str, depth: usize) -> Vec<&'static str> {
    let lines = text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
    let code = lines.filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join("\n");
    let code = code.replace(&"super::".repeat(depth), "crate::");
    let is_mark = |character: char| !character.is_alphanumeric() && character != '_';
    let words = code.split("crate::").skip(1).flat_map(|path| match path.strip_prefix('{') {
        Some(group) => group.split(';').next().unwrap().split(is_mark).collect(),
        None => Vec::from_iter(path.split(is_mark).next()),
    });
    words.filter_map(|word| LAYERS.iter().map(|layer| layer.0).find(|&folder| folder == word)).collect()
}

#[test]
fn each_form_of_path_is_seen() {
    let text = "use crate::{heap::Value, vm};\n// crate::capi\nfn f() { crate::api::g(super::super::native::H, super::syntax) }";
    assert_eq!(folders_named(text, 2), ["heap", "vm", "api", "native"]);
}

#[test]
fn imports_point_one_way() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let mut faults = Vec::new();
    for part in
        entries(&root).filter(|part| !part.ends_with("bin") && !part.ends_with("tools") && !part.ends_with("lib.rs"))
    {
        let name = part.file_name().unwrap().to_str().unwrap();
        let allowed = LAYERS.iter().find(|layer| layer.0 == name).map(|layer| layer.1);
        assert!(allowed.is_some(), "src/{name} has no place among the layers");
        for file in sources(part.clone()) {
            let depth = file.strip_prefix(&root).unwrap().iter().count() - usize::from(file.ends_with("mod.rs"));
            let mut text = fs::read_to_string(&file).unwrap().replace('\r', "");
            if name == "api" {
                // A Rust host that allows extensions hands them the C functions.
                text = text.replace("crate::capi::EXTENSION_TABLE;", "");
            }
            let mut used = folders_named(&text, depth);
            used.retain(|folder| ![name, "support"].contains(folder) && !allowed.unwrap_or_default().contains(folder));
            faults.extend(used.iter().map(|folder| format!("{} uses {folder}", file.display())));
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

/// Declaring a C function by its symbol would be a way round the layers.
#[test]
fn only_the_c_api_names_its_functions() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let table = fs::read_to_string(root.join("capi/table.rs")).unwrap();
    let functions: Vec<&str> = table.lines().map(str::trim).filter(|line| line.starts_with("zym_")).collect();
    assert!(functions.contains(&"zym_newVM"));
    for file in entries(&root).filter(|part| !part.ends_with("capi")).flat_map(sources) {
        let text = fs::read_to_string(&file).unwrap();
        let text = text.lines().filter(|line| line.contains("zym_")).collect::<Vec<_>>().join("\n");
        let is_declared =
            |name: &&&str| text.contains(&format!("fn {name}(")) || text.lines().any(|line| line.trim() == **name);
        assert_eq!(functions.iter().find(is_declared), None, "{}", file.display());
    }
}

/// Parts of the VM's state and its unchecked types, each with the rooms of `src/vm` that may name it. The files at the
/// top of that folder join the rooms, and may name anything.
const PRIVILEGES: [(&[&str], &[&str]); 6] = [
    (&[".stack.", "Frame::", ": Frame", "Special::"], &["exec", "control"]),
    (&[".meter.", ".runs."], &["exec"]),
    (&[".preempt."], &["exec", "control"]),
    (&[".host_call."], &["exec", "host"]),
    (&["exec::code", "exec::handlers"], &["exec", "control", "program"]),
    (&["transmute"], &["exec"]),
];

#[test]
fn each_room_of_the_vm_touches_only_what_it_may() {
    let mut faults = Vec::new();
    for room in entries(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src/vm")).filter(|room| room.is_dir()) {
        let name = room.file_name().unwrap().to_str().unwrap();
        assert!(["exec", "control", "ops", "program", "host"].contains(&name), "src/vm/{name} is no room");
        let forbidden = PRIVILEGES.iter().filter(|(_, rooms)| !rooms.contains(&name)).flat_map(|(names, _)| *names);
        for file in sources(room.clone()) {
            let text = fs::read_to_string(&file).unwrap();
            let used = forbidden.clone().filter(|forbidden| text.contains(**forbidden));
            faults.extend(used.map(|used| format!("{} names {used}", file.display())));
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}
