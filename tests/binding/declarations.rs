//! The declarations file that a Rust host writes.

use std::collections::HashMap;

use zym::{Context, HostType, Rest, Value, Vm};

/// Something to fight.
///
/// It has a name.
#[derive(HostType)]
struct Enemy {
    /// Hit points.
    #[zym(get, set)]
    hp: u32,
}

#[zym::methods(rename_all = "camelCase")]
impl Enemy {
    /// Makes one.
    fn new(hp: u32) -> Self {
        Self { hp }
    }

    /// Gives what it drops.
    fn take_hit(&mut self, _: &mut Context, amount: f64, var: &str) -> Result<Vec<Loot>, String> {
        Ok(Vec::from_iter((amount > f64::from(self.hp) && var.is_empty()).then_some(Loot)))
    }

    #[zym(operator = Add)]
    fn joined(&self, other: &Self) -> Self {
        Self { hp: self.hp + other.hp }
    }
}

#[derive(HostType)]
struct Loot;

const DECLARED: &str = "/// Something to fight.
///
/// It has a name.
class Enemy {
    /// Hit points.
    var hp: number
    /// Makes one.
    static func new(hp: number) -> Enemy {}
    /// Gives what it drops.
    func takeHit(amount: number, argument2: string) -> [Loot] {}
}

class Loot {}

var gravity: number

/// Writes a line.
func log(level: bool, ...words) {}

func total(argument1: [number]) -> map {}
func total(argument1: any, argument2: Enemy) -> any {}

var world: map
";

fn host() -> Vm {
    let mut vm = Vm::new();
    vm.register_type::<Enemy>().unwrap();
    vm.register("log", |_: bool, _: Rest<String>| ()).unwrap();
    vm.describe("log", "Writes a line.", &["level", "words"]);
    vm.register("total", |items: Vec<i32>| HashMap::from([("count", items.len())])).unwrap();
    vm.register("total", |_: HashMap<String, f64>, _: Option<&Enemy>| Value::NULL).unwrap();
    vm.set_global("gravity", 9.8).unwrap();
    vm.document("world", "var world: map");
    vm
}

#[test]
fn signatures_and_comments_become_declarations() {
    let mut vm = host();
    vm.eval::<()>("var own = Enemy.new(1); func mine() {}").unwrap();
    assert_eq!(vm.declarations(), DECLARED);
}

#[cfg(feature = "cli")]
#[test]
fn the_checker_accepts_what_the_host_does_and_no_misspelling() {
    let script = "var pair = Enemy.new(1) + Enemy.new(2)\npair.hp = total(range(3)).count\nlog(true, \"a\")\n";
    host().eval::<()>(script).unwrap();
    let folder = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("declared-{}", std::process::id()));
    std::fs::create_dir_all(&folder).unwrap();
    std::fs::write(folder.join("host.zym"), host().declarations()).unwrap();
    let check = |script: &str| {
        std::fs::write(folder.join("a.zym"), script).unwrap();
        let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_zym"));
        let output = command.args(["a.zym", "--check", "--declarations", "host.zym"]).current_dir(&folder).output();
        String::from_utf8(output.unwrap().stderr).unwrap()
    };
    assert_eq!(check(script), "");
    assert!(check("Enemy.new(1).takeHti(1, \"\")").contains("did you mean 'takeHit'?"));
    std::fs::remove_dir_all(&folder).unwrap();
}
