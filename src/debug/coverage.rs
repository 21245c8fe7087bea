//! Counting how often lines and functions run, and writing that as LCOV.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::sync::Arc;

use hashbrown::HashMap;

use super::lossy;
use crate::bytecode::{Program, lines};
use crate::heap::Gc;
use crate::syntax::path::from_bytes;
use crate::vm::{Arrival, Function, Observer, Traps, Vm};

/// How often a line has started at each instruction of a function.
type Counts = Vec<u64>;

#[derive(Default)]
struct Coverage {
    /// By the program's address; the counts are by function.
    programs: HashMap<usize, (Arc<Program>, Vec<Counts>)>,
}

impl Coverage {
    fn counts(&mut self, program: &Arc<Program>) -> &mut [Counts] {
        let new = || (program.clone(), vec![Counts::default(); program.functions.len()]);
        &mut self.programs.entry(Arc::as_ptr(program).addr()).or_insert_with(new).1
    }
}

impl Observer for Coverage {
    fn lowered(&mut self, vm: &mut Vm, function: Gc<Function>) {
        // Code without a file's name could not be reported.
        if function.source().positions.iter().any(|position| position.file.is_some()) {
            let counts = &mut self.counts(function.unit.shared_program())[function.id as usize];
            counts.resize(function.source().code.len(), 0);
            vm.set_traps(function, Traps::OnLines(&|_| true));
        }
    }

    fn trapped(&mut self, _: &mut Vm, Arrival { function, pc, starts_line }: Arrival) {
        let counts = &mut self.counts(function.unit.shared_program())[function.id as usize];
        counts[pc as usize] += u64::from(starts_line);
    }
}

/// Returns false if a debugger or coverage is on already.
pub fn start_coverage(vm: &mut Vm) -> bool {
    vm.observe(Box::new(Coverage::default()), None)
}

#[derive(Default)]
struct File {
    lines: BTreeMap<u32, u64>,
    /// By first line, name and place among the functions of that name on that line.
    functions: BTreeMap<(u32, String, usize), u64>,
}

/// Gives the LCOV text, if coverage was on. The programs that share a file are added up.
pub fn stop_coverage(vm: &mut Vm) -> Option<String> {
    let unrun = vm.noted_programs();
    let mut coverage = vm.end_observation::<Coverage>()?;
    unrun.iter().for_each(|program| _ = coverage.counts(program));
    let mut files = BTreeMap::new();
    coverage.programs.values().for_each(|(program, counts)| add_program(&mut files, program, counts));
    let mut out = String::new();
    files.iter().try_for_each(|(path, file)| write_file(&mut out, path, file)).ok().map(|()| out)
}

fn add_program(files: &mut BTreeMap<String, File>, program: &Program, counts: &[Counts]) {
    let (mut paths, mut namesakes) = (HashMap::new(), HashMap::new());
    let mut path_of = |file| {
        let name = program.strings.get(file);
        let find =
            || std::fs::canonicalize(from_bytes(name)).map_or_else(|_| lossy(name), |it| it.display().to_string());
        paths.entry(file).or_insert_with(find).clone()
    };
    for ((id, function), counts) in (0..).zip(&program.functions).zip(counts) {
        let starts = lines::roles(program, id).into_iter().zip(&function.positions).enumerate();
        let mut is_first = !lines::is_top_level(program, id);
        for (pc, (_, position)) in starts.filter(|(_, (role, at))| role.starts_line && at.line != 0) {
            let Some(name) = position.file else { continue };
            let (file, count) = (files.entry(path_of(name)).or_default(), counts.get(pc).copied().unwrap_or(0));
            *file.lines.entry(position.line).or_default() += count;
            if std::mem::take(&mut is_first) {
                let line = function.debug.as_ref().map_or(position.line, |debug| debug.first_line);
                let title = lossy(lines::function_name(program, id));
                let place: &mut usize = namesakes.entry((name, line, title.clone())).or_default();
                *file.functions.entry((line, title, *place)).or_default() += count;
                *place += 1;
            }
        }
    }
}

fn write_file(out: &mut String, path: &str, file: &File) -> std::fmt::Result {
    // The format knows a function by its name alone, and has no way to escape a comma or a line break.
    let mut uses = HashMap::<&str, usize>::new();
    file.functions.keys().for_each(|(_, name, _)| *uses.entry(name).or_default() += 1);
    let unique = |(line, name, place): &(u32, String, usize)| {
        let plain = name.replace([',', '\n', '\r'], "_");
        match *place {
            0 if uses[name.as_str()] == 1 => plain,
            0 => format!("{plain}:{line}"),
            place => format!("{plain}:{line}:{}", place + 1),
        }
    };
    writeln!(out, "TN:\nSF:{}", path.strip_prefix(r"\\?\").unwrap_or(path).replace(['\n', '\r'], "_"))?;
    file.functions.keys().try_for_each(|key| writeln!(out, "FN:{},{}", key.0, unique(key)))?;
    file.functions.iter().try_for_each(|(key, count)| writeln!(out, "FNDA:{count},{}", unique(key)))?;
    writeln!(out, "FNF:{}\nFNH:{}", file.functions.len(), file.functions.values().filter(|&&it| it != 0).count())?;
    file.lines.iter().try_for_each(|(line, count)| writeln!(out, "DA:{line},{count}"))?;
    writeln!(out, "LF:{}\nLH:{}\nend_of_record", file.lines.len(), file.lines.values().filter(|&&it| it != 0).count())
}
