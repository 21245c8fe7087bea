//! How an environment sees the names of main.
//!
//! An environment has a [`Global`] of its own for every name that its code mentions. While that stands for nothing it
//! *inherits*: reads and calls go to main's global of the name, and stores are refused. To code that does not ask, it
//! looks undefined, so every handler leaves it to the slow path.
//!
//! The slow path then [redirects](Vm::global_in_use) the function's reads and calls to main's global, after which they
//! are as fast as main's own. That is undone with the links of calls, when the environment declares the name.
//!
//! A reference always names the environment's own global, and a chain ends at one that inherits. So no store gets
//! through to main's variable, or to a place which that refers to.

use crate::bytecode::StringId;
use crate::heap::{Allocated, Gc};
use crate::vm::exec::global_uses::GlobalUses;
use crate::vm::{Fault, Function, Global, Outcome, Reference, Vm};

impl Global {
    /// Main's global of this name, if this one stands in for it now.
    #[inline]
    pub fn inherited(&self) -> Option<Gc<Self>> {
        self.in_main().filter(|in_main| !self.is_declared() && !in_main.is_withheld())
    }

    /// The global that says what the name of `this` means now.
    #[inline]
    pub fn source(this: Gc<Self>) -> Gc<Self> {
        this.inherited().unwrap_or(this)
    }
}

impl Vm {
    /// The global that `function` reads or calls as `name`.
    #[inline]
    pub(in crate::vm) fn global_in_use(&mut self, function: Gc<Function>, name: StringId) -> Allocated<Gc<Global>> {
        let own = self.unit_global(function.unit, name)?;
        let Some(in_main) = own.inherited() else { return Ok(own) };
        self.redirect(function, own, in_main);
        Ok(in_main)
    }

    #[inline(never)]
    fn redirect(&mut self, function: Gc<Function>, own: Gc<Global>, in_main: Gc<Global>) {
        let uses = function.lowered().and_then(GlobalUses::of).map_or(&[][..], |uses| uses.get().of_global(own));
        // Without memory they stay as they are, which is only slower.
        if uses.first().is_some_and(|first| first.leads_to(own)) && self.program.links.make_room(uses.len()).is_ok() {
            for used in uses {
                _ = self.link_word(&own, function, used.word());
                used.lead_to(in_main);
            }
        }
    }

    /// The value that a global inherits, read through any references.
    #[cold]
    pub(in crate::vm) fn read_inherited(&mut self, mut global: Gc<Global>) -> Outcome {
        // Main's variable may hold a reference that leads back here. Brent's method finds that.
        let (mut landmark, mut steps) = (global, 0usize);
        loop {
            let source = Global::source(global);
            let value = source.value().ok_or_else(|| self.undefined(source))?;
            let Some(place) = Reference::of(value) else { return Ok(value) };
            self.charge_bytes(place.costly_bytes())?;
            global = match self.end_of(place)? {
                Reference::Global(next) if next.inherited().is_some() => next,
                end => return self.peek(end),
            };
            if global == landmark {
                return Err(self.circular());
            }
            self.charge(1)?;
            steps += 1;
            if steps.is_power_of_two() {
                landmark = global;
            }
        }
    }

    /// For a store into a global that has no variable.
    #[cold]
    pub(in crate::vm) fn cannot_assign_global(&mut self, global: Gc<Global>) -> Fault {
        let Some(in_main) = global.inherited().filter(|in_main| in_main.value().is_some()) else {
            return self.undefined(global);
        };
        let (kind, name) = (if in_main.is_constant() { "the constant " } else { "" }, global.name.quoted());
        self.error(format_args!(
            "Cannot assign to {kind}'{name}': it is read-only, as this environment has not declared it"
        ))
    }
}

#[cfg(test)]
mod tests {
    use crate::tests::engine::{compile, new_vm, run};
    use crate::vm::exec::slow_path::ENTRIES;
    use crate::vm::{Status, Vm};

    const DECLARATIONS: &str = "var count = 3, items = [1, 2], config = {size: 1}, held = (a) => a\n\
        func plain(a) { return a }\nfunc many(...all) { return 1 }\nclass Thing { func size() { return 1 } }\n\
        var thing = Thing()";

    /// How often a loop over `statement` needs the slow path.
    fn slow_steps(statement: &str, declares_in_main: bool, runs_in_main: bool) -> usize {
        let mut vm = new_vm(Vm::DEFAULT_CALL_DEPTH);
        let environment = vm.new_environment().unwrap();
        vm.push_root(environment.into()).unwrap();
        vm.select_environment((!declares_in_main).then_some(environment));
        assert_eq!(run(&mut vm, compile(DECLARATIONS)), Status::Returned);
        vm.select_environment((!runs_in_main).then_some(environment));
        let source = format!("var x = 0\nfor (var i = 0; i < 1000; i++) {{ {statement} }}");
        let before = ENTRIES.get();
        assert_eq!(run(&mut vm, compile(&source)), Status::Returned, "{statement}");
        ENTRIES.get() - before
    }

    #[test]
    fn own_and_inherited_globals_take_the_paths_that_mains_do() {
        for statement in [
            "x += count * PI",
            "if (i < count) x++",
            "x = items[1] + config.size + thing.size()",
            "items[0] = count; config.size = i",
            "x = plain(i) + held(i) + plain(plain(count))",
            "x = many(...items)",
            "x = floor(i) + length(items)",
            "x = [plain, floor]",
            "x = Thing() is Thing",
            "x = Cont.isPromptTag(i)",
            "var plain = 1; x = plain(i)",
            "for (var j in range(count)) x++",
        ] {
            let in_main = slow_steps(statement, true, true);
            assert!(slow_steps(statement, false, false) <= in_main + 20, "own: {statement}");
            assert!(slow_steps(statement, true, false) <= in_main + 20, "inherited: {statement}");
        }
    }

    #[test]
    #[cfg(target_pointer_width = "64")]
    fn a_global_takes_a_cell_of_96_bytes() {
        assert_eq!(crate::heap::Heap::footprint(super::Gc::<super::Global>::SIZE), 96);
    }
}
