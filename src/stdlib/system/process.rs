//! `Process`: starting programs, never through a shell.

use std::cell::{OnceCell, RefCell};
use std::env;
use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::rc::Rc;

use super::child::{Child, reap};
use super::files::move_into_buffer;
use super::mishap::{About, Io, Mishap, opening};
use super::surroundings::{self, check_variable, path_value, require_folder, resolve, to_path, working_folder};
use super::{console, os, state};
use crate::heap::{Managed, Marker, Str, Value};
use crate::stdlib::failure::{Attempt, or_give, or_raise};
use crate::stdlib::members::{DataValue, members};
use crate::vm::{ObjectType, Outcome, Vm, content_of};

/// More than any system passes to a program.
const MOST_ARGUMENT_BYTES: usize = 16 << 20;
const STREAMS: [&str; 3] = ["stdin", "stdout", "stderr"];

struct Process {
    command: Str,
    child: OnceCell<Rc<RefCell<Child>>>,
}

impl Managed for Process {
    fn trace(&self, marker: &mut Marker) {
        marker.mark(self.command);
    }
}

static PROCESS: ObjectType = ObjectType { name: "process", hooks: &[], methods: &[&METHODS] };

members! {
    pub static MODULE = effectful "Process." {
        "exec", 1..=3 => |vm| or_raise(vm, exec);
        "spawn", 1..=3 => |vm| or_give(vm, Value::NULL, spawn);
        "getCwd", 0..=0 => |vm| or_raise(vm, |vm| {
            let folder = working_folder(vm).about("find the working folder", &[])?;
            Ok(path_value(vm, &folder)?)
        });
        "setCwd", 1..=1 => |vm| or_raise(vm, |vm| {
            let path = vm.string_arg(0)?.bytes();
            surroundings::set_working_folder(vm, path).about("go to", &[path]).map(|()| Value::TRUE)
        });
        "getPid", 0..=0 => |_| Ok(f64::from(std::process::id()).into());
        "getParentPid", 0..=0 => |_| Ok(os::parent_id().map_or(Value::NULL, |id| f64::from(id).into()));
        "getEnv", 1..=1 => surroundings::get_variable;
        "getEnvAll", 0..=0 => surroundings::all_variables;
        "setEnv", 2..=2 => |vm| or_raise(vm, |vm| surroundings::set_variable(vm).map(|()| Value::TRUE));
        "unsetEnv", 1..=1 => |vm| surroundings::unset_variable(vm).map(|()| Value::TRUE);
        "exit", 0..=1 => |vm| match vm.optional_arg(0, Vm::integer_arg)?.map_or(Ok(0), u8::try_from) {
            Ok(code) if !vm.arg(0).as_number().is_some_and(f64::is_nan) => Err(vm.exit(code)),
            _ => Err(vm.reject(format_args!("requires a number from 0 to 255"))),
        };
    }
}

members! {
    static METHODS = effectful "process." {
        "write", 1..=1 => |vm| {
            let text = vm.string_arg(1)?;
            write(vm, text.bytes())
        };
        "writeBuffer", 1..=1 => |vm| {
            let buffer = vm.buffer_arg(1)?;
            write(vm, &buffer.bytes())
        };
        "closeStdin", 0..=0 => |vm| using(vm, |_, child| {
            child.input = None;
            Ok(Value::TRUE)
        });
        "read", 0..=0 => |vm| read(vm, 0, true);
        "readErr", 0..=0 => |vm| read(vm, 1, true);
        "readNonBlock", 0..=0 => |vm| read(vm, 0, false);
        "readErrNonBlock", 0..=0 => |vm| read(vm, 1, false);
        "wait", 0..=0 => |vm| using(vm, |vm, child| {
            console::flush(vm)?;
            child.wait_until(vm, |child| child.exit_code().is_some())?;
            Ok(exit_code(child))
        });
        "poll", 0..=0 => |vm| using(vm, |vm, child| look(vm, child).map(|()| exit_code(child)));
        "getExitCode", 0..=0 => |vm| using(vm, |vm, child| look(vm, child).map(|()| exit_code(child)));
        "isRunning", 0..=0 => |vm| using(vm, |vm, child| look(vm, child).map(|()| child.exit_code().is_none().into()));
        "getPid", 0..=0 => |vm| using(vm, |_, child| Ok(f64::from(child.process.id()).into()));
        "kill", 0..=1 => |vm| using(vm, kill);
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Stream {
    Pipe,
    Inherit,
    Null,
}

/// A call's arguments and options, in a form that a collection leaves alone.
struct Request {
    command: Str,
    arguments: Vec<OsString>,
    folder: Option<Vec<u8>>,
    variables: Vec<(Vec<u8>, Vec<u8>)>,
    streams: [Stream; 3],
    /// The bytes of the arguments and variables. What is beyond the most is counted but not kept.
    size: usize,
}

impl Request {
    /// Also gives the option `input`, which is rooted.
    fn of_arguments(vm: &mut Vm, takes_input: bool) -> Outcome<(Self, Option<DataValue>)> {
        let (command, arguments) = (vm.string_arg(0)?, vm.optional_arg(1, Vm::list_arg)?);
        let [folder, variables, input, streams @ ..] =
            vm.retrying(|vm| vm.options_arg(2, ["cwd", "env", "input", STREAMS[0], STREAMS[1], STREAMS[2]]))?;
        let mut request = Self {
            command,
            arguments: Vec::new(),
            folder: None,
            variables: Vec::new(),
            streams: [Stream::Pipe; 3],
            size: 0,
        };
        for argument in arguments.into_iter().flat_map(|list| list.iter()) {
            let argument = request.text(vm, argument, "as arguments")?;
            request.arguments.extend(argument.map(os::os_string));
        }
        if !folder.is_null() {
            request.folder = request.text(vm, folder, "for the option cwd")?.map(Vec::from);
        }
        if !variables.is_null() {
            for (name, value) in variables.as_map().ok_or_else(|| vm.wrong_option("env", "a map", variables))?.iter() {
                request.size = request.size.saturating_add(name.with_text(<[u8]>::len));
                let value = request.text(vm, value, "in the option env")?;
                request.variables.extend(value.map(|value| (name.with_text(<[u8]>::to_vec), value.to_vec())));
            }
        }
        for ((stream, value), name) in request.streams.iter_mut().zip(streams).zip(STREAMS) {
            *stream = match value.as_string().map(Str::bytes) {
                None if value.is_null() => Stream::Pipe,
                Some(b"pipe") => Stream::Pipe,
                Some(b"inherit") => Stream::Inherit,
                Some(b"null") => Stream::Null,
                _ => {
                    return Err(
                        vm.reject(format_args!("requires \"pipe\", \"inherit\" or \"null\" for the option {name}"))
                    );
                }
            };
        }
        if input.is_null() {
            return Ok((request, None));
        }
        if !takes_input || request.streams[0] != Stream::Pipe {
            return Err(vm.reject(format_args!("cannot take the option input: that needs exec, and stdin as a pipe")));
        }
        vm.push_root(input)?;
        Ok((
            request,
            Some(DataValue::of(input).ok_or_else(|| vm.wrong_option("input", "a string or a buffer", input))?),
        ))
    }

    fn text<'a>(&mut self, vm: &mut Vm, value: Value, place: &str) -> Outcome<Option<&'a [u8]>> {
        let value = vm.load(value)?;
        let wrong = || vm.reject(format_args!("requires strings {place}, not {}", vm.type_phrase(value)));
        let text = value.as_string().ok_or_else(wrong)?.bytes();
        self.size = self.size.saturating_add(text.len() + size_of::<usize>());
        let is_kept = self.size <= MOST_ARGUMENT_BYTES;
        vm.charge(1 + if is_kept { (text.len() / Str::LONG) as u64 } else { 0 })?;
        Ok(is_kept.then_some(text))
    }

    fn start(&self, vm: &mut Vm) -> Io<Child> {
        if self.size > MOST_ARGUMENT_BYTES {
            return Err(ErrorKind::ArgumentListTooLong.into());
        }
        if self.arguments.iter().any(|argument| argument.as_encoded_bytes().contains(&0)) {
            return Err(Mishap::invalid("an argument holds a NUL"));
        }
        self.variables.iter().try_for_each(|(name, value)| check_variable(name, value))?;
        let (name, base) = (to_path(self.command.bytes())?, working_folder(vm)?);
        let folder = self.folder.as_ref().map_or(Ok(base.clone()), |folder| resolve(vm, None, folder))?;
        require_folder(&folder).map_err(|mishap| match mishap {
            Mishap::System(error) => {
                io::Error::new(error.kind(), format!("it cannot run in {folder:?}: {error}")).into()
            }
            fault => fault,
        })?;
        let is_path = |name: &[u8]| if cfg!(windows) { name.eq_ignore_ascii_case(b"PATH") } else { name == b"PATH" };
        let own_path = self.variables.iter().find(|(name, _)| is_path(name)).map(|(_, value)| os::os_string(value));
        let search_path = own_path.or(surroundings::variable(vm, "PATH")?);
        let mut command = Command::new(find_program(&name, &base, search_path.as_deref())?);
        os::set_own_name(&mut command, name.as_os_str());
        command.args(&self.arguments).current_dir(folder).env_clear();
        let inherited = surroundings::variables(vm)?.values().map(|variable| variable.parts());
        for (name, value) in inherited.chain(self.variables.iter().map(|(name, value)| (&name[..], &value[..]))) {
            command.env(os::os_string(name), os::os_string(value));
        }
        vm.charge(10_000)?;
        console::flush(vm)?;
        reap(vm);
        opening(vm, |vm| {
            let [input, output, error] = [0, 1, 2].map(|index| connect(self.streams[index], index == 0));
            let (input, output, error) = (input?, output?, error?);
            let process = command.stdin(input.0).stdout(output.0).stderr(error.0).spawn();
            // The command holds the child's ends, which would keep its pipes from ever closing.
            command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null());
            Ok(Child::new(vm, process?, input.1, [output.1, error.1]))
        })
    }
}

/// What the child gets for a stream, and our end of it.
fn connect(stream: Stream, is_input: bool) -> io::Result<(Stdio, Option<File>)> {
    Ok(match stream {
        Stream::Inherit => (Stdio::inherit(), None),
        Stream::Null => (Stdio::null(), None),
        Stream::Pipe => match io::pipe()? {
            (reader, writer) if is_input => (reader.into(), Some(os::pipe_end(writer)?)),
            (reader, writer) => (writer.into(), Some(os::pipe_end(reader)?)),
        },
    })
}

fn find_program(name: &Path, base: &Path, search_path: Option<&OsStr>) -> io::Result<PathBuf> {
    if name.as_os_str().as_encoded_bytes().iter().any(|&byte| std::path::is_separator(byte.into())) {
        return os::program_at(&base.join(name));
    }
    let mut refusal = io::Error::new(ErrorKind::NotFound, "no program of that name is on the PATH");
    for folder in env::split_paths(search_path.unwrap_or(OsStr::new(if cfg!(unix) { "/usr/bin:/bin" } else { "" }))) {
        let candidate = base.join(folder).join(name);
        match os::program_at(&candidate) {
            Ok(program) => return Ok(program),
            Err(error) if candidate.is_file() => refusal = error,
            Err(_) => {}
        }
    }
    Err(refusal)
}

fn exec(vm: &mut Vm) -> Attempt {
    let (request, input) = Request::of_arguments(vm, true)?;
    let mut run = || -> Io<Value> {
        // Dropping it kills it, whichever way this ends.
        let mut child = request.start(vm)?;
        match input.map_or(Ok(()), |input| child.send(vm, &input.bytes())) {
            Err(Mishap::System(error)) if error.kind() == ErrorKind::BrokenPipe => {}
            sent => sent?,
        }
        child.input = None;
        child.wait_until(vm, |child| {
            child.outputs.iter().all(|outlet| outlet.pipe.is_none()) && child.exit_code().is_some()
        })?;
        let mut entries = [("stdout", Value::NULL), ("stderr", Value::NULL), ("exitCode", exit_code(&mut child))];
        for (entry, outlet) in entries.iter_mut().zip(&mut child.outputs) {
            entry.1 = move_into_buffer(vm, &mut outlet.gathered)?;
            vm.push_root(entry.1)?;
        }
        Ok(vm.retrying(|vm| vm.map_of(&entries))?)
    };
    run().about("run", &[request.command.bytes()])
}

fn spawn(vm: &mut Vm) -> Attempt {
    let (request, _) = Request::of_arguments(vm, false)?;
    let object =
        vm.retrying(|vm| Ok(vm.new_object(&PROCESS, Process { command: request.command, child: OnceCell::new() })?))?;
    vm.push_root(object)?;
    let child = Rc::new(RefCell::new(request.start(vm).about("run", &[request.command.bytes()])?));
    content_of::<Process>(object).expect("it was just made").child.get_or_init(|| Rc::clone(&child));
    state(vm).children.push(child);
    Ok(object)
}

fn attempt(vm: &mut Vm, verb: &str, work: impl FnOnce(&mut Vm, &mut Child) -> Io<Value>) -> Attempt {
    let process = vm.receiver::<Process>()?;
    let child = process.child.get().expect("a script gets only a process that has started");
    work(vm, &mut child.borrow_mut()).about(verb, &[process.command.bytes()])
}

/// For what has no failures of its own, and so leaves `lastError` alone.
fn using(vm: &mut Vm, work: impl FnOnce(&mut Vm, &mut Child) -> Io<Value>) -> Outcome {
    attempt(vm, "use", work).map_err(|trouble| trouble.raise(vm))
}

/// A script that waits by asking again and again must not leave the child stuck on a full pipe.
fn look(vm: &mut Vm, child: &mut Child) -> Io {
    vm.charge(100)?;
    child.gather(vm).map(drop)
}

fn exit_code(child: &mut Child) -> Value {
    child.exit_code().map_or(Value::NULL, Value::int)
}

fn write(vm: &mut Vm, bytes: &[u8]) -> Outcome {
    let send = |vm: &mut Vm, child: &mut Child| {
        if child.input.is_none() {
            return Err(vm.reject(format_args!("cannot write: the input is closed, or was not piped")).into());
        }
        child.send(vm, bytes).map(|()| Value::count(bytes.len()))
    };
    or_raise(vm, |vm| attempt(vm, "write to", send))
}

fn read(vm: &mut Vm, index: usize, waits: bool) -> Outcome {
    using(vm, |vm, child| {
        if waits {
            console::flush(vm)?;
            child.wait_until(vm, |child| {
                child.outputs[index].pipe.is_none() || !child.outputs[index].gathered.is_empty()
            })?;
        }
        // This many rounds empty any pipe, and still end if the child keeps writing.
        for _ in 0..32 {
            if !child.gather(vm)? {
                break;
            }
        }
        Ok(move_into_buffer(vm, &mut child.outputs[index].gathered)?)
    })
}

fn kill(vm: &mut Vm, child: &mut Child) -> Io<Value> {
    let given = vm.arg(1);
    let signal = match (given.as_number(), given.as_string()) {
        (Some(number), _) => {
            Some(number as i32).filter(|&whole| f64::from(whole) == number && (0..=64).contains(&whole))
        }
        (_, Some(name)) => os::SIGNALS.iter().find(|known| known.0.as_bytes() == name.bytes()).map(|known| known.1),
        _ if given.is_null() => Some(os::SIGNALS[0].1),
        _ => return Err(vm.wrong_type(1, "a signal's number or name").into()),
    };
    let signal = signal
        .ok_or_else(|| vm.reject(format_args!("knows no such signal: give a number, or a name like \"SIGTERM\"")))?;
    if child.exit_code().is_some() {
        return Ok(Value::FALSE);
    }
    let sent = os::send_signal(&mut child.process, signal);
    Ok(sent.map(|()| Value::TRUE).map_err(|error| vm.reject(format_args!("cannot send the signal: {error}")))?)
}
