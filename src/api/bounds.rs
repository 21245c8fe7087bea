//! What a call can cost, known before it runs.

use std::fmt;

use super::conversion::write;
use super::{Context, Error, Location, Program, Result, Value};
use crate::cost::{self, Price, bounds_of, declared_bounds};
use crate::vm::{Outcome, Vm};

/// Upper bounds on one call of a function, whatever its arguments. They hold while the functions that it calls stay
/// as they are.
///
/// ```
/// let mut vm = zym::Vm::new();
/// vm.eval::<()>("func fixed() { for (var i = 0; i < 100; i++) {} }\nfunc open(n) { while (n > 0) n-- }")?;
///
/// let fixed = vm.global("fixed")?;
/// let fuel = vm.bounds(&fixed)?.fuel.expect("a counted loop");
/// vm.set_fuel(Some(fuel));
/// vm.call::<()>("fixed", ())?;
///
/// let open = vm.global("open")?;
/// let bounds = vm.bounds(&open)?;
/// assert_eq!(bounds.fuel.unwrap_err().to_string(), "a loop without a constant limit (line 2)");
/// assert_eq!(bounds.heap_bytes, Ok(0));
/// # Ok::<(), zym::Error>(())
/// ```
#[derive(Clone, PartialEq, Eq, Debug)]
#[non_exhaustive]
pub struct Bounds {
    /// A call that starts with this much fuel does not run out.
    pub fuel: Result<u64, Obstacle>,
    /// The most that the call adds to [`Context::memory_used`], even if nothing is collected.
    pub heap_bytes: Result<u64, Obstacle>,
    /// A VM with this call depth has no stack overflow.
    pub call_depth: Result<u64, Obstacle>,
}

/// What prevents a bound.
#[derive(Clone, PartialEq, Eq, Debug)]
#[non_exhaustive]
pub struct Obstacle {
    /// A phrase for people, such as "a recursive call".
    pub construct: String,
    /// `None` for a native, and in stripped bytecode.
    pub location: Option<Location>,
}

impl fmt::Display for Obstacle {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match &self.location {
            Some(Location { file: Some(file), line, .. }) => write!(out, "{} ({file}:{line})", self.construct),
            Some(Location { line, .. }) => write!(out, "{} (line {line})", self.construct),
            None => out.write_str(&self.construct),
        }
    }
}

impl std::error::Error for Obstacle {}

fn public(bounds: cost::Bounds) -> Bounds {
    let obstacle = |cost::Obstacle { construct, file, line, column, length }| {
        let file = file.map(|file| String::from_utf8_lossy(&file).into_owned());
        Obstacle { construct, location: (line != 0).then_some(Location { file, line, column, length }) }
    };
    Bounds {
        fuel: bounds.fuel.map_err(obstacle),
        heap_bytes: bounds.heap_bytes.map_err(obstacle),
        call_depth: bounds.call_depth.map_err(obstacle),
    }
}

fn bounds_of_program(vm: &mut Vm, program: &Program) -> Outcome<Vec<(String, Bounds)>> {
    let unit = vm.load_unit(program.code.clone())?;
    Ok(declared_bounds(vm, unit)?.into_iter().map(|(name, bounds)| (name, public(bounds))).collect())
}

/// Cost bounds.
impl Context {
    /// Proves bounds on one call of `function`, without running it.
    pub fn bounds(&mut self, function: &Value) -> Result<Bounds> {
        let vm = self.vm_mut();
        let function = write(vm, function)?;
        if !vm.is_callable(function) {
            return Err(Error::new(format!("Only a function has cost bounds, not {}", vm.type_phrase(function))));
        }
        bounds_of(vm, function).map(public).map_err(|fault| Error::from_fault(vm, fault))
    }

    /// The bounds of each of a program's top-level functions, by name and count of parameters: `move/2`, or `log/1+`
    /// with a rest parameter. The methods and static functions of its top-level classes follow, as `Enemy.hurt/1`.
    ///
    /// Nothing runs, but the program's functions and types are declared, and its new global variables are null.
    ///
    /// ```
    /// let mut vm = zym::Vm::new();
    /// let program = vm.compile(&zym::Source::text("func area(r) { return r * r * 3.14 }\nwhile (true) {}"))?;
    /// let (name, bounds) = &vm.program_bounds(&program)?[0];
    /// assert_eq!((name.as_str(), &bounds.call_depth), ("area/1", &Ok(1)));
    /// # Ok::<(), zym::Error>(())
    /// ```
    pub fn program_bounds(&mut self, program: &Program) -> Result<Vec<(String, Bounds)>> {
        let vm = self.vm_mut();
        vm.holding_collection(|vm| bounds_of_program(vm, program)).map_err(|fault| Error::from_fault(vm, fault))
    }

    /// Promises that one call of the host's natives called `name` takes no more than this, with all that it calls or
    /// charges. The fuel is charged on each call. It is an error if the host has registered no such native.
    ///
    /// ```
    /// let mut vm = zym::Vm::new();
    /// vm.register("roll", || 4)?;
    /// vm.set_native_cost("roll", 1000, 0)?;
    /// let twice = vm.eval("() => roll() * roll()")?;
    /// assert!(vm.bounds(&twice)?.fuel.is_ok_and(|fuel| (2000..2020).contains(&fuel)));
    /// # Ok::<(), zym::Error>(())
    /// ```
    pub fn set_native_cost(&mut self, name: &str, fuel: u64, heap_bytes: usize) -> Result<()> {
        let stated = self.vm_mut().state_price(name.as_bytes(), Price { fuel, heap_bytes: heap_bytes as u64 });
        if stated { Ok(()) } else { Err(Error::new(format!("The host has no native '{name}'"))) }
    }

    /// Promises that no string which a bounded call meets has more bytes, so that joining, comparing and hashing
    /// strings have bounds. A `+` or a template whose result would be longer is a runtime error. `None`, the default, is no promise.
    pub fn set_longest_string(&mut self, bytes: Option<usize>) {
        self.vm_mut().heap.set_longest_join(bytes);
    }

    /// Promises that no list, map, table or range which a bounded call meets has more items, so that loops over them
    /// and additions to them have bounds. A `for`-`in` over a longer list, map or table is a runtime error. `None`, the
    /// default, is no promise.
    ///
    /// ```
    /// let mut vm = zym::Vm::new();
    /// let fall = vm.eval("(things) => { for (var thing in things) thing.y -= 1 }")?;
    /// assert!(vm.bounds(&fall)?.fuel.is_err());
    /// vm.set_longest_string(Some(100));
    /// vm.set_longest_container(Some(500));
    /// assert!(vm.bounds(&fall)?.fuel.is_ok_and(|fuel| fuel < 5000));
    /// # Ok::<(), zym::Error>(())
    /// ```
    pub fn set_longest_container(&mut self, items: Option<usize>) {
        self.vm_mut().set_longest_container(items);
    }
}
