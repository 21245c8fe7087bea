//! The client's breakpoints, and the lines of each program that they land on.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Weak};

use hashbrown::HashMap;
use serde_json::{Value as Json, json};

use super::evaluation::Evaluator;
use super::frames::FrameAddress;
use super::handshake::Outlet;
use super::sources::Sources;
use crate::bytecode::{FunctionId, Position, Program, StringId, lines};
use crate::vm::{Arrival, Vm};

/// On which hits a breakpoint acts.
#[derive(Clone, Copy, PartialEq)]
enum Hits {
    Within(u64, u64),
    Every(u64),
}

impl Hits {
    fn parse(text: &str) -> Option<Self> {
        let (operator, count) = text.split_at(text.find(|c: char| c.is_ascii_digit()).unwrap_or(text.len()));
        if text.trim().is_empty() {
            return Some(Self::Every(1));
        }
        let count: u64 = count.trim().parse().ok()?;
        Some(match operator.trim() {
            "" | "=" | "==" => Self::Within(count, count),
            ">=" => Self::Within(count, u64::MAX),
            ">" => Self::Within(count.saturating_add(1), u64::MAX),
            "<=" => Self::Within(0, count),
            "<" => Self::Within(0, count.saturating_sub(1)),
            "%" if count != 0 => Self::Every(count),
            _ => return None,
        })
    }

    fn include(self, hit: u64) -> bool {
        match self {
            Self::Within(first, last) => (first..=last).contains(&hit),
            Self::Every(period) => hit.is_multiple_of(period),
        }
    }
}

#[derive(PartialEq)]
struct Wish {
    file: PathBuf,
    line: u32,
    condition: Option<String>,
    /// `None` if the client's text for it is not understood.
    hits: Option<Hits>,
    log_message: Option<String>,
}

struct Breakpoint {
    id: u32,
    wish: Wish,
    hit_count: u64,
    /// Its line in the newest program that has its file, or why it has none.
    outcome: Result<u32, &'static str>,
}

impl Breakpoint {
    fn describe(&self, sources: &Sources) -> Json {
        let line = sources.line_to_client(self.outcome.unwrap_or(self.wish.line));
        let mut description = json!({"id": self.id, "verified": self.outcome.is_ok(), "line": line});
        self.outcome.err().into_iter().for_each(|reason| description["message"] = reason.into());
        description
    }
}

/// The breakpoints of one program, as indexes.
struct Placement {
    /// It keeps the program's address from being used again.
    program: Weak<Program>,
    by_line: HashMap<(StringId, u32), Vec<usize>>,
}

#[derive(Default)]
pub struct Breakpoints {
    all: Vec<Breakpoint>,
    last_id: u32,
    /// By the program's address.
    placements: HashMap<usize, Placement>,
}

impl Breakpoints {
    /// Replaces those of one file. One that is asked for again keeps its count of hits.
    pub fn set(&mut self, vm: &Vm, file: &Path, wanted: &[Json], sources: &mut Sources) -> Vec<Json> {
        let mut old: HashMap<u32, _> =
            self.all.extract_if(.., |it| it.wish.file == file).map(|it| (it.wish.line, it)).collect();
        let (first, is_there) = (self.all.len(), file.is_file());
        for wanted in wanted {
            let text = |key: &str| wanted[key].as_str().filter(|text| !text.trim().is_empty()).map(str::to_owned);
            let wish = Wish {
                file: file.into(),
                line: sources.line_from_client(&wanted["line"]).unwrap_or(0),
                condition: text("condition"),
                hits: Hits::parse(&text("hitCondition").unwrap_or_default()),
                log_message: text("logMessage"),
            };
            let (id, hit_count) = match old.remove(&wish.line).filter(|old| old.wish == wish) {
                Some(old) => (old.id, old.hit_count),
                None => (self.last_id.wrapping_add(1), 0),
            };
            self.last_id = self.last_id.max(id);
            let outcome = match wish {
                Wish { line: 0, .. } => Err("There is no such line"),
                Wish { hits: None, .. } => Err("A hit count is a number, alone or after ==, >, >=, <, <= or %"),
                _ if !is_there => Err("No script of this name has been loaded"),
                // A host often compiles its scripts after the breakpoints are set. It is corrected then.
                _ => Ok(wish.line),
            };
            self.all.push(Breakpoint { id, wish, hit_count, outcome });
        }
        self.placements.clear();
        vm.noted_programs().iter().for_each(|program| drop(self.place_in(program, sources)));
        self.all[first..].iter().map(|breakpoint| breakpoint.describe(sources)).collect()
    }

    /// Finds their lines in a program, unless that has been done. Describes those for which that changes something.
    pub fn place_in(&mut self, program: &Arc<Program>, sources: &mut Sources) -> Vec<Json> {
        let (mut changed, mut by_line) = (Vec::new(), HashMap::<_, Vec<_>>::new());
        if self.all.is_empty() || self.placements.contains_key(&Arc::as_ptr(program).addr()) {
            return changed;
        }
        for (file, functions) in functions_by_file(program) {
            let Some(path) = sources.real_path(program.strings.get(file)).map(Path::to_owned) else { continue };
            let is_usable = |it: &Breakpoint| it.wish.file == path && it.wish.line != 0 && it.wish.hits.is_some();
            let mut lines = None;
            for (index, breakpoint) in self.all.iter_mut().enumerate().filter(|(_, it)| is_usable(it)) {
                let line =
                    lines.get_or_insert_with(|| FileLines::new(program, file, &functions)).near(breakpoint.wish.line);
                line.into_iter().for_each(|line| by_line.entry((file, line)).or_default().push(index));
                let outcome = line.ok_or("There is no code on this line or after it");
                if std::mem::replace(&mut breakpoint.outcome, outcome) != outcome {
                    changed.push(breakpoint.describe(sources));
                }
            }
        }
        self.placements.retain(|_, placement| placement.program.strong_count() != 0);
        self.placements.insert(Arc::as_ptr(program).addr(), Placement { program: Arc::downgrade(program), by_line });
        changed
    }

    fn at(&self, program: &Program, position: Position) -> Option<&Vec<usize>> {
        self.placements.get(&std::ptr::from_ref(program).addr())?.by_line.get(&(position.file?, position.line))
    }

    /// A test for the lines that have breakpoints, if the program has any.
    pub fn lines_in(&self, program: &Program) -> Option<impl Fn(Position) -> bool> {
        let placement = self.placements.get(&std::ptr::from_ref(program).addr());
        placement.filter(|it| !it.by_line.is_empty()).map(|_| move |position| self.at(program, position).is_some())
    }

    /// Counts and logs an arrival. Gives the ids of the breakpoints that stop there.
    pub fn hit(&mut self, vm: &mut Vm, arrival: Arrival, evaluator: &mut Evaluator, outlet: &mut Outlet) -> Vec<u32> {
        let position = arrival.function.source().positions.get(arrival.pc as usize).filter(|_| arrival.starts_line);
        let indexes = position.and_then(|&position| self.at(arrival.function.unit.program(), position));
        let mut say = |text: String| outlet.event("output", json!({"category": "console", "output": text + "\n"}));
        let mut stopping = Vec::new();
        for index in indexes.cloned().unwrap_or_default() {
            let Breakpoint { id, wish, hit_count, .. } = &mut self.all[index];
            match wish.condition.as_ref().map(|text| evaluator.evaluate(vm, Some(FrameAddress::TOP), text)) {
                Some(Ok(value)) if !value.is_truthy() => continue,
                Some(Err(message)) => {
                    say(format!("The breakpoint's condition failed: {message}"));
                    stopping.push(*id);
                    continue;
                }
                _ => *hit_count += 1,
            }
            match &wish.log_message {
                _ if !wish.hits.is_some_and(|hits| hits.include(*hit_count)) => {}
                Some(message) => {
                    _ = crate::engine::stdio::Stream::Output.flush();
                    say(interpolate(message, |text| evaluator.text_of(vm, text)));
                }
                None => stopping.push(*id),
            }
        }
        stopping
    }
}

fn functions_by_file(program: &Program) -> HashMap<StringId, Vec<FunctionId>> {
    let mut by_file = HashMap::<_, Vec<_>>::new();
    for (id, function) in (0..).zip(&program.functions) {
        let files: BTreeSet<_> =
            function.positions.chunk_by(|a, b| a.file == b.file).filter_map(|run| run[0].file).collect();
        files.into_iter().for_each(|file| by_file.entry(file).or_default().push(id));
    }
    by_file
}

/// The lines of one file that have code.
struct FileLines {
    with_code: BTreeSet<u32>,
    /// The first and last line of each function.
    functions: Vec<(u32, u32)>,
}

impl FileLines {
    fn new(program: &Program, file: StringId, ids: &[FunctionId]) -> Self {
        let (mut with_code, mut functions) = (BTreeSet::new(), Vec::new());
        for &id in ids {
            let function = &program.functions[id as usize];
            let starts = lines::roles(program, id).into_iter().zip(&function.positions);
            with_code
                .extend(starts.filter(|(role, at)| role.starts_line && at.file == Some(file)).map(|(_, at)| at.line));
            let debug = function.debug.as_ref().filter(|_| !lines::is_top_level(program, id));
            functions.extend(debug.map(|debug| (debug.first_line, debug.last_line)));
        }
        Self { with_code, functions }
    }

    /// This line or the next that has code, without leaving the function that it is in.
    fn near(&self, line: u32) -> Option<u32> {
        let around = self.functions.iter().filter(|(first, last)| (*first..=*last).contains(&line));
        self.with_code.range(line..=around.map(|&(_, last)| last).min().unwrap_or(u32::MAX)).next().copied()
    }
}

/// Replaces each expression in braces by its text.
fn interpolate(message: &str, mut text_of: impl FnMut(&str) -> String) -> String {
    let (mut out, mut rest) = (String::new(), message);
    while let Some((before, after)) = rest.split_once('{') {
        let mut depth = 1;
        let closes = |character| {
            depth += i32::from(character == '{') - i32::from(character == '}');
            depth == 0
        };
        let Some(end) = after.find(closes) else { break };
        out += before;
        out += &text_of(&after[..end]);
        rest = &after[end + 1..];
    }
    out + rest
}
