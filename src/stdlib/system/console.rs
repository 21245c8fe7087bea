//! `Console`: standard input and output, and the terminal.

use std::io::{self, ErrorKind, IsTerminal, Write};
use std::sync::atomic::{AtomicU16, Ordering::SeqCst};
use std::time::Duration;

use super::channel::{is_passing, persisting};
use super::input::{Input, Source};
use super::mishap::{About, Io};
use super::{NAP, os, state};
use crate::heap::{Value, utf8};
use crate::stdlib::members::members;
use crate::vm::{Fault, Outcome, Vm};

/// The buffered standard output that the host's `print` uses too.
pub struct Output {
    pub write: fn(&[u8]) -> io::Result<()>,
    pub flush: fn() -> io::Result<()>,
    /// How many bytes wait in the buffer, or 0 if the platform does not tell.
    pub waiting: fn() -> usize,
}

/// No buffer is smaller, and no stream that has room takes less.
const SAFE_WRITE: usize = 512;

// What a script can leave changed. The first eight are styles.
const COLOR: u16 = 1;
const BACKGROUND: u16 = 1 << 1;
const BOLD: u16 = 1 << 2;
const DIM: u16 = 1 << 3;
const ITALIC: u16 = 1 << 4;
const UNDERLINE: u16 = 1 << 5;
const REVERSE: u16 = 1 << 6;
const STRIKETHROUGH: u16 = 1 << 7;
const STYLES: u16 = 0xff;
const HIDDEN_CURSOR: u16 = 1 << 8;
const SECOND_SCREEN: u16 = 1 << 9;
const RAW_MODE: u16 = 1 << 10;

/// What all VMs have left changed. A process that is ending may have no way to any of them.
static CHANGED: AtomicU16 = AtomicU16::new(0);

#[derive(Default)]
pub struct Console {
    pub output: Option<&'static Output>,
    input: Option<Input>,
    /// `hasInput` has met an end that no read has reported. A terminal signals each one only once.
    has_met_end: bool,
    changed: u16,
}

impl Drop for Console {
    fn drop(&mut self) {
        if let Some(output) = self.output.filter(|_| self.changed != 0) {
            undo(output, self.changed);
            // C flushes at exit, but a host may go on for long.
            let _ = (output.flush)();
        }
    }
}

/// Undoes what any script has left changed.
pub fn restore_console(output: &Output) {
    undo(output, u16::MAX);
}

fn undo(output: &Output, changes: u16) {
    let changes = changes & CHANGED.fetch_and(!changes, SeqCst);
    if changes & RAW_MODE != 0 {
        os::set_raw_mode(false);
    }
    for (change, sequence) in [(STYLES, "\x1b[0m"), (HIDDEN_CURSOR, "\x1b[?25h"), (SECOND_SCREEN, "\x1b[?1049l")] {
        if changes & change != 0 {
            let _ = (output.write)(sequence.as_bytes());
        }
    }
}

members! {
    pub static MODULE = restartable "Console." {
        "write", 1..=1 => |vm| write_display(vm, b"", write);
        "writeLine", 0..=1 => |vm| write_display(vm, b"\n", write);
        "writeBuffer", 1..=1 => |vm| vm.buffer_arg(0).and_then(|buffer| write(vm, &buffer.bytes()));
        "writeErr", 1..=1 => |vm| write_display(vm, b"", write_error);
        "writeLineErr", 0..=1 => |vm| write_display(vm, b"\n", write_error);
        "writeBufferErr", 1..=1 => |vm| vm.buffer_arg(0).and_then(|buffer| write_error(vm, &buffer.bytes()));
        "flush", 0..=0 => |vm| flush(vm).map(|()| Value::NULL);
        "readLine", 0..=0 => |vm| reading(vm, NAP, |vm, input, source| input.line(vm, source));
        "readChar", 0..=0 => |vm| reading(vm, NAP, read_character);
        "hasInput", 0..=0 => has_input;
        "isTTY", 0..=0 => |_| Ok(io::stdout().is_terminal().into());
        "isTTYErr", 0..=0 => |_| Ok(io::stderr().is_terminal().into());
        "getWidth", 0..=0 => |_| Ok(Value::int(os::terminal_size().map_or(80, |size| size.0.into())));
        "getHeight", 0..=0 => |_| Ok(Value::int(os::terminal_size().map_or(24, |size| size.1.into())));
        "setRawMode", 1..=1 => |vm| {
            let is_raw = vm.flag_arg(0)?;
            note(vm, RAW_MODE, is_raw);
            os::set_raw_mode(is_raw);
            Ok(Value::NULL)
        };
        "setColor", 1..=1 => |vm| color_arg(vm).and_then(|code| change(vm, COLOR, true, &format!("{code}m")));
        "setBackgroundColor", 1..=1 => |vm| {
            color_arg(vm).and_then(|code| change(vm, BACKGROUND, true, &format!("{}m", code + 10)))
        };
        "setColorRGB", 3..=3 => |vm| rgb_args(vm).and_then(|rgb| change(vm, COLOR, true, &format!("38;2;{rgb}m")));
        "setBackgroundColorRGB", 3..=3 => |vm| {
            rgb_args(vm).and_then(|rgb| change(vm, BACKGROUND, true, &format!("48;2;{rgb}m")))
        };
        "setBold", 1..=1 => |vm| set_weight(vm, (BOLD, "1m"), (DIM, "2m"));
        "setDim", 1..=1 => |vm| set_weight(vm, (DIM, "2m"), (BOLD, "1m"));
        "setItalic", 1..=1 => |vm| set_style(vm, ITALIC, "3m", "23m");
        "setUnderline", 1..=1 => |vm| set_style(vm, UNDERLINE, "4m", "24m");
        "setReverse", 1..=1 => |vm| set_style(vm, REVERSE, "7m", "27m");
        "setStrikethrough", 1..=1 => |vm| set_style(vm, STRIKETHROUGH, "9m", "29m");
        "reset", 0..=0 => |vm| change(vm, STYLES, false, "0m");
        "moveCursor", 2..=2 => |vm| {
            let (row, column) = (vm.integer_arg(0)?.max(1), vm.integer_arg(1)?.max(1));
            control(vm, &format!("{row};{column}H"))
        };
        "moveCursorUp", 0..=1 => |vm| step(vm, 'A');
        "moveCursorDown", 0..=1 => |vm| step(vm, 'B');
        "moveCursorRight", 0..=1 => |vm| step(vm, 'C');
        "moveCursorLeft", 0..=1 => |vm| step(vm, 'D');
        "scrollUp", 0..=1 => |vm| step(vm, 'S');
        "scrollDown", 0..=1 => |vm| step(vm, 'T');
        "hideCursor", 0..=0 => |vm| change(vm, HIDDEN_CURSOR, true, "?25l");
        "showCursor", 0..=0 => |vm| change(vm, HIDDEN_CURSOR, false, "?25h");
        "saveCursorPos", 0..=0 => |vm| control(vm, "s");
        "restoreCursorPos", 0..=0 => |vm| control(vm, "u");
        "useAltScreen", 0..=0 => |vm| change(vm, SECOND_SCREEN, true, "?1049h");
        "useMainScreen", 0..=0 => |vm| change(vm, SECOND_SCREEN, false, "?1049l");
        "clear", 0..=0 => |vm| control(vm, "2J\x1b[H");
        "clearLine", 0..=0 => |vm| control(vm, "2K");
        "clearToEndOfLine", 0..=0 => |vm| control(vm, "K");
        "clearToStartOfLine", 0..=0 => |vm| control(vm, "1K");
        "setTitle", 1..=1 => set_title;
        "beep", 0..=0 => |vm| write(vm, b"\x07");
    }
}

fn output(vm: &mut Vm) -> &'static Output {
    state(vm).console.output.expect("granting a module sets it")
}

#[cold]
fn output_failed(vm: &mut Vm, error: &io::Error) -> Fault {
    match error.kind() {
        ErrorKind::BrokenPipe => {
            vm.raise(crate::vm::ErrorKind::Stopped, format_args!("Stopped, as standard output has been closed"))
        }
        _ => vm.error(format_args!("Cannot write to standard output: {error}")),
    }
}

/// A write itself cannot be stopped, so it starts only once the stream has room.
fn wait_for_room(vm: &mut Vm, stream: i32) -> Outcome<()> {
    while !os::has_room(stream, NAP) {
        vm.check_stop()?;
    }
    Ok(())
}

pub fn flush(vm: &mut Vm) -> Outcome<()> {
    let output = output(vm);
    if (output.waiting)() > 0 {
        wait_for_room(vm, 1)?;
    }
    (output.flush)().map_err(|error| output_failed(vm, &error))
}

/// Pieces that a stream with room takes at once. They are whole characters, as a Windows console needs.
fn pieces(mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let end = utf8::start(bytes, bytes.len().min(4 * SAFE_WRITE));
        bytes.split_off(..end).filter(|piece| !piece.is_empty())
    })
}

fn write(vm: &mut Vm, bytes: &[u8]) -> Outcome {
    let output = output(vm);
    for piece in pieces(bytes) {
        vm.charge_bytes(piece.len())?;
        if (output.waiting)() + piece.len() > SAFE_WRITE {
            wait_for_room(vm, 1)?;
        }
        (output.write)(piece).map_err(|error| output_failed(vm, &error))?;
    }
    Ok(Value::NULL)
}

fn write_error(vm: &mut Vm, bytes: &[u8]) -> Outcome {
    flush(vm)?;
    for piece in pieces(bytes) {
        vm.charge_bytes(piece.len())?;
        wait_for_room(vm, 2)?;
        io::stderr()
            .write_all(piece)
            .map_err(|error| vm.error(format_args!("Cannot write to standard error: {error}")))?;
    }
    Ok(Value::NULL)
}

fn write_display(vm: &mut Vm, end: &[u8], write: fn(&mut Vm, &[u8]) -> Outcome) -> Outcome {
    let (value, mut text) = (vm.arg(0), vm.heap.vector());
    // `writeLine` may do without its value, and so null is none.
    if end.is_empty() || !value.is_null() {
        vm.display(value, &mut text)?;
    }
    text.extend_from_slice(end)?;
    write(vm, &text)
}

/// Reads standard input. With no time to wait, the source fails with `WouldBlock` instead.
fn attempt_reading(
    vm: &mut Vm,
    time: Duration,
    work: impl FnOnce(&mut Vm, &mut Input, Source) -> Io<Value>,
) -> Io<Value> {
    let mut input = state(vm).console.input.take().unwrap_or_else(|| Input::new(vm));
    let result = work(vm, &mut input, &mut |vm, into| {
        flush(vm)?;
        if std::mem::take(&mut state(vm).console.has_met_end) {
            return Ok(0);
        }
        let mut read = || os::read_standard_input(into, time);
        if time.is_zero() { Ok(read()?) } else { persisting(vm, read, || {}) }
    });
    state(vm).console.input = Some(input);
    result
}

fn reading(vm: &mut Vm, time: Duration, work: impl FnOnce(&mut Vm, &mut Input, Source) -> Io<Value>) -> Outcome {
    attempt_reading(vm, time, work).about("read standard input", &[]).map_err(|trouble| trouble.raise(vm))
}

fn has_input(vm: &mut Vm) -> Outcome {
    reading(vm, Duration::ZERO, |vm, input, source| match input.fill_to(vm, source, 1) {
        Err(super::mishap::Mishap::System(error)) if is_passing(&error) => Ok(Value::FALSE),
        filled => {
            let is_ready = filled?;
            state(vm).console.has_met_end |= !is_ready;
            Ok(is_ready.into())
        }
    })
}

fn read_character(vm: &mut Vm, input: &mut Input, source: Source) -> Io<Value> {
    if !input.start_text(vm, source)? {
        return Ok(Value::NULL);
    }
    let is_unfinished = |bytes: &[u8]| {
        str::from_utf8(&bytes[..bytes.len().min(4)])
            .is_err_and(|error| error.valid_up_to() == 0 && error.error_len().is_none())
    };
    while is_unfinished(input.unused()) && input.fill(vm, source)? {}
    let length = utf8::char_length(input.unused());
    let character = vm.string_of(&input.unused()[..length])?;
    input.take(length);
    Ok(character)
}

fn note(vm: &mut Vm, changes: u16, is_on: bool) {
    let changed = &mut state(vm).console.changed;
    if is_on {
        *changed |= changes;
        CHANGED.fetch_or(changes, SeqCst);
    } else {
        *changed &= !changes;
        CHANGED.fetch_and(!changes, SeqCst);
    }
}

fn control(vm: &mut Vm, sequence: &str) -> Outcome {
    os::enable_control_sequences();
    write(vm, format!("\x1b[{sequence}").as_bytes())
}

fn change(vm: &mut Vm, changes: u16, is_on: bool, sequence: &str) -> Outcome {
    control(vm, sequence).inspect(|_| note(vm, changes, is_on))
}

fn set_style(vm: &mut Vm, style: u16, on: &str, off: &str) -> Outcome {
    let is_on = vm.flag_arg(0)?;
    change(vm, style, is_on, if is_on { on } else { off })
}

/// One sequence turns both bold and dim off, so the other may have to be turned on again.
fn set_weight(vm: &mut Vm, (style, on): (u16, &str), (other, other_on): (u16, &str)) -> Outcome {
    let keeps_other = state(vm).console.changed & other != 0;
    set_style(vm, style, on, &if keeps_other { format!("22m\x1b[{other_on}") } else { "22m".into() })
}

fn step(vm: &mut Vm, direction: char) -> Outcome {
    match vm.optional_arg(0, Vm::integer_arg)?.unwrap_or(1) {
        count @ 1.. => control(vm, &format!("{count}{direction}")),
        _ => Ok(Value::NULL),
    }
}

/// The number in the sequence that sets a color of text.
fn color_arg(vm: &mut Vm) -> Outcome<usize> {
    const NAMES: [&str; 8] = ["black", "red", "green", "yellow", "blue", "magenta", "cyan", "white"];
    let spellings = |index: usize| match (NAMES[index % 8], index / 8) {
        (name, 0) => [name.into(), name.into()],
        (name, _) => [format!("bright_{name}"), format!("bright{}{}", name[..1].to_uppercase(), &name[1..])],
    };
    let index = match (vm.arg(0).as_number(), vm.arg(0).as_string().map(|name| name.bytes())) {
        (Some(number), _) => (0.0..16.0).contains(&number.trunc()).then_some(number as usize),
        (_, Some(b"gray")) => Some(8),
        (_, Some(name)) => (0..16).find(|&index| spellings(index).iter().any(|known| known.as_bytes() == name)),
        _ => return Err(vm.wrong_type(0, "a color's number or name")),
    };
    let unknown =
        || vm.reject(format_args!("knows no such color: give 0 to 15, or a name like \"red\" or \"brightRed\""));
    index.map(|index| if index < 8 { 30 + index } else { 82 + index }).ok_or_else(unknown)
}

fn rgb_args(vm: &mut Vm) -> Outcome<String> {
    let mut part = |position| {
        let part = vm.integer_arg(position)?;
        u8::try_from(part).map_err(|_| vm.reject(format_args!("takes each part of a color from 0 to 255, not {part}")))
    };
    Ok(format!("{};{};{}", part(0)?, part(1)?, part(2)?))
}

fn set_title(vm: &mut Vm) -> Outcome {
    let (title, mut sequence) = (vm.string_arg(0)?, vm.heap.vector());
    sequence.extend_from_slice(b"\x1b]0;")?;
    let mut rest = title.bytes();
    while !rest.is_empty() {
        vm.charge(1)?;
        let (character, after) = rest.split_at(utf8::char_length(rest));
        // A stray byte counts by its value, as some terminals take those from 0x80 to 0x9F for controls too.
        if !matches!(utf8::code_point(character), ..0x20 | 0x7f..0xa0) {
            sequence.extend_from_slice(character)?;
        }
        rest = after;
    }
    sequence.push(0x07)?;
    os::enable_control_sequences();
    write(vm, &sequence)
}
