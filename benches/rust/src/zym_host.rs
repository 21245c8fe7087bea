//! `lua_host.rs` is its twin.

use zym::{Function, HostType, Result, Vm};

use crate::{LOOPS, measure};

const SCRIPT: &str = "
func native(counter, rounds) { var total = 0; for (var i = 0; i < rounds; i++) total = add(total, 1); return total }
func method(counter, rounds) { var total = 0; for (var i = 0; i < rounds; i++) total = counter.add(1); return total }
func read(counter, rounds) { var total = 0; for (var i = 0; i < rounds; i++) total += counter.step; return total }
func write(counter, rounds) { for (var i = 1; i <= rounds; i++) counter.total = i; return counter.total }
func sum(a, b) { return a + b }";

#[derive(HostType)]
struct Counter {
    #[zym(get, set)]
    total: f64,
    #[zym(get, set)]
    step: f64,
}

#[zym::methods]
impl Counter {
    fn add(&mut self, amount: f64) -> f64 {
        self.total += amount;
        self.total
    }
}

pub fn run() -> Result<()> {
    let mut vm = Vm::new();
    vm.register("add", |a: f64, b: f64| a + b)?;
    vm.eval::<()>(SCRIPT)?;
    for (name, figure) in LOOPS {
        measure(figure, |rounds| vm.call(name, (Counter { total: 0.0, step: 1.0 }, rounds)).unwrap());
    }
    let sum: Function = vm.global("sum")?;
    measure("call into a script", |rounds| (0..rounds).fold(0.0, |total, _| sum.call(&mut vm, (total, 1.0)).unwrap()));
    Ok(())
}
