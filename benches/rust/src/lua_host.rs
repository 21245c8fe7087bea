//! `zym_host.rs` is its twin.

use mlua::{Function, Lua, Result, UserData, UserDataFields, UserDataMethods};

use crate::{LOOPS, measure};

const SCRIPT: &str = "
function native(counter, rounds) local add, total = add, 0.0 for i = 1, rounds do total = add(total, 1.0) end return total end
function method(counter, rounds) local total = 0.0 for i = 1, rounds do total = counter:add(1.0) end return total end
function read(counter, rounds) local total = 0.0 for i = 1, rounds do total = total + counter.step end return total end
function write(counter, rounds) for i = 1.0, rounds do counter.total = i end return counter.total end
function sum(a, b) return a + b end";

struct Counter {
    total: f64,
    step: f64,
}

impl UserData for Counter {
    fn add_fields<F: UserDataFields<Self>>(fields: &mut F) {
        fields.add_field_method_get("total", |_, this| Ok(this.total));
        fields.add_field_method_get("step", |_, this| Ok(this.step));
        fields.add_field_method_set("total", |_, this, total| {
            this.total = total;
            Ok(())
        });
        fields.add_field_method_set("step", |_, this, step| {
            this.step = step;
            Ok(())
        });
    }

    fn add_methods<M: UserDataMethods<Self>>(methods: &mut M) {
        methods.add_method_mut("add", |_, this, amount: f64| {
            this.total += amount;
            Ok(this.total)
        });
    }
}

pub fn run() -> Result<()> {
    let lua = Lua::new();
    lua.globals().set("add", lua.create_function(|_, (a, b): (f64, f64)| Ok(a + b))?)?;
    lua.load(SCRIPT).exec()?;
    for (name, figure) in LOOPS {
        let function: Function = lua.globals().get(name)?;
        measure(figure, |rounds| function.call((Counter { total: 0.0, step: 1.0 }, rounds)).unwrap());
    }
    let sum: Function = lua.globals().get("sum")?;
    measure("call into a script", |rounds| (0..rounds).fold(0.0, |total, _| sum.call((total, 1.0)).unwrap()));
    Ok(())
}
