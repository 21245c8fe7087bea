//! Programs that leave it to their host to call `main`.

use super::Program;
use crate::bytecode::{Callee, Function, Instruction, Place, StringId};

impl Program {
    /// Whether it declares a global `main` with one parameter, and nowhere uses that name itself. The `zym` command
    /// calls such a function after the top level.
    ///
    /// ```
    /// use zym::{Source, Vm};
    ///
    /// let expects = |text| Vm::new().compile(&Source::text(text)).unwrap().expects_call_of_main();
    /// assert!(expects("func main(argv) {}"));
    /// assert!(!expects("func main(argv) {}\nmain([])"));
    /// ```
    pub fn expects_call_of_main(&self) -> bool {
        let code = &*self.code;
        let is_main = |name: StringId| code.strings.get(name) == b"main";
        let mut declared = code.declarations.iter().map(|&id| &code.functions[id as usize]);
        declared.any(|function| function.name.is_some_and(is_main) && function.parameters.len() == 1)
            && !code.functions.iter().flat_map(globals_used).any(is_main)
    }
}

fn globals_used(function: &Function) -> impl Iterator<Item = StringId> {
    use Instruction::{DefineConstant, DefineGlobal, GetCallee, GetGlobal, SetGlobal};
    let in_code = function.code.iter().filter_map(|instruction| match *instruction {
        GetGlobal { name, .. } | SetGlobal { name, .. } | DefineGlobal { name, .. } | GetCallee { name, .. } => {
            Some(name)
        }
        DefineConstant { name, .. } => Some(name),
        _ => None,
    });
    let in_calls = function.calls.iter().filter_map(|site| match site.callee {
        Callee::Global { name, .. } => Some(name),
        _ => None,
    });
    let in_places = function.places.iter().filter_map(|place| match *place {
        Place::Global(name) => Some(name),
        _ => None,
    });
    in_code.chain(in_calls).chain(in_places)
}
