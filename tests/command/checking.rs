//! `--check`, projects and declarations.

use crate::folder::Folder;

const HOST: &str = "/// Puts a creature on the map.\nfunc spawn(kind: string, hp: number = 10) -> Entity {}\n\
                    class Entity { var x: number; func hurt(amount: number) {} }\nstruct Vec { x, y }\nvar world: Entity\n";

/// The place of each warning, from a run that must succeed.
fn warned(folder: &Folder, arguments: &[&str]) -> Vec<String> {
    let run = folder.zym(arguments).exits(0, &[]);
    run.err
        .lines()
        .filter_map(|line| line.trim_start().strip_prefix("--> "))
        .map(|place| place.replace('\\', "/"))
        .collect()
}

#[test]
fn warnings_fail_only_a_strict_check() {
    let folder = Folder::with(&[("a.zym", "print(\"ran\")\nprint(\"é\" + 1)")]);
    let run = folder.zym(&["a.zym", "--check"]).exits(0, &["warning: '+' takes", "a.zym:2:11", "note: "]);
    assert_eq!(run.out, "");
    folder.zym(&["a.zym", "--check", "--strict"]).fails(&["warning: "]);
    folder.zym(&["-e", "prnit(1)", "--check", "--strict"]).fails(&["did you mean 'print'?"]);
}

#[test]
fn modules_are_checked_with_the_globals_of_their_importer() {
    let folder = Folder::with(&[
        ("main.zym", "struct P { x }\nvar total = 0\nconst m = import(\"lib/m\")\nm.area(1, 2)\nm.aera(1)"),
        ("lib/m.zym", "func area(side) { return P{.x = totl}.x }\nreturn {area}"),
    ]);
    assert_eq!(warned(&folder, &["main.zym", "--check"]), ["main.zym:4:3", "main.zym:5:3", "lib/m.zym:1:33"]);
    assert_eq!(warned(&folder, &[".", "--check"]), ["./lib/m.zym:1:33", "./main.zym:4:3", "./main.zym:5:3"]);
}

#[test]
fn declarations_make_the_check_exact() {
    let script = "spawn(\"rat\").hurt(world.x)\nprint(Vec{.x = 1})\nspawn(1)\nworld.heal()\nexplode()";
    let folder = Folder::with(&[("a.zym", script), ("b.zym", "explode()"), ("host.zym", HOST)]);
    assert_eq!(
        warned(&folder, &["a.zym", "--check", "--declarations", "host.zym"]),
        ["a.zym:3:7", "a.zym:4:7", "a.zym:5:1"]
    );
    assert_eq!(warned(&folder, &["--check", "b.zym", "host.zym"]), [""; 0]);
    folder.zym(&["b.zym", "--check", "--declarations", "none.zym"]).fails(&["none.zym"]);
}

#[test]
fn the_nearest_project_gives_the_entry_the_folders_and_the_declarations() {
    let folder = Folder::with(&[
        ("zym.toml", "entry = \"main.zym\"\nsearch = [\"lib\"]\ndeclarations = [\"host.zym\"]"),
        ("host.zym", HOST),
        ("main.zym", "var score = 0"),
        ("lib/util.zym", "return {twice: (n) => 2 * n}"),
        ("ai/rat.zym", "score += import(\"util\").twice(world.x)\nlives = 1"),
    ]);
    assert_eq!(warned(&folder, &["ai/rat.zym", "--check"]), ["ai/rat.zym:2:1"]);
    for (faulty, complaint) in [
        ("\nentyr = 1", "line 2: 'entyr'"),
        ("entry = \"no.zym\"", "no.zym"),
        ("search = [1]", "path"),
        ("=", "line 1"),
    ] {
        folder.write("zym.toml", faulty);
        folder.zym(&["main.zym", "--check"]).fails(&["zym.toml", complaint]);
    }
}
