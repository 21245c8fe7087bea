//! The maps in which scripts see how a call ended: the results of `pcall`, and what `catch` gets and `rethrow` takes.

use crate::heap::{Allocated, Gc, Heap, List, Map, Marker, Shape, Static, Str, Value};
use crate::vm::{ErrorKind, Native, Outcome, ScriptError, TraceFrame, Vm};

pub static RETHROW: [Static<Native>; 1] = [Native::core("rethrow", 1, rethrow).newer().shared()];

#[derive(Clone, Copy)]
enum Form {
    Success,
    Failure,
    Caught,
    Frame,
}

impl Form {
    fn keys(self) -> &'static [&'static str] {
        match self {
            Self::Success => &["ok", "value"],
            Self::Failure => &["ok", "error", "file", "line"],
            Self::Caught => &["message", "value", "file", "line", "trace"],
            Self::Frame => &["function", "file", "line"],
        }
    }
}

/// Null, or a map from a form and the set of its values that are not null, as a number, to the shape of such a map.
pub struct ResultShapes {
    /// The commonest need no lookup: a success without a value and with one, and a failure that has a place.
    common: [Value; 3],
    others: Option<Map>,
}

impl ResultShapes {
    pub const UNKNOWN: Self = Self { common: [Value::NULL; 3], others: None };

    pub fn trace(&self, marker: &mut Marker) {
        marker.mark_all(&self.common);
        self.others.into_iter().for_each(|others| marker.mark(others));
    }

    /// A map of this form. As in any map, a null value leaves its key out.
    #[inline(always)]
    fn make<const N: usize>(&mut self, heap: &mut Heap, form: Form, values: [Value; N]) -> Allocated<Value> {
        let (mut present, mut packed, mut count) = (0, [Value::NULL; N], 0);
        for (index, value) in values.into_iter().enumerate().filter(|(_, value)| !value.is_null()) {
            (present, packed[count]) = (present | 1 << index, value);
            count += 1;
        }
        let common = match (form, present) {
            (Form::Success, _) => Some(count - 1),
            (Form::Failure, 0b1111) => Some(2),
            _ => None,
        };
        let key = crate::heap::Key::of_number((present << 2 | form as u32).into());
        let known = common.map(|index| self.common[index]).or_else(|| self.others?.get(key));
        match known.and_then(Value::downcast::<Shape>) {
            Some(shape) => Ok(Map::shaped::<false>(heap, shape, count, N, |index| packed[index])?.into()),
            None => self.make_first(heap, form, &values, common, key),
        }
    }

    #[cold]
    fn make_first(
        &mut self,
        heap: &mut Heap,
        form: Form,
        values: &[Value],
        common: Option<usize>,
        key: crate::heap::Key,
    ) -> Allocated<Value> {
        let map = Map::with_capacity(heap, values.len())?;
        form.keys().iter().zip(values).try_for_each(|(name, &value)| map.set_text(heap, name.as_bytes(), value))?;
        let shape: Option<Gc<Shape>> = map.cacheable_shape();
        let shape = shape.map_or(Value::NULL, Value::from);
        match common {
            Some(index) => self.common[index] = shape,
            None => self.others.insert(self.others.map_or_else(|| Map::new(heap), Ok)?).set(heap, key, shape)?,
        }
        Ok(map.into())
    }
}

/// The file and the line of a frame; both are null in code without line information.
fn place_of(heap: &mut Heap, frame: Option<&TraceFrame>) -> Allocated<[Value; 2]> {
    let Some(TraceFrame { file, line: line @ 1.., .. }) = frame else { return Ok([Value::NULL; 2]) };
    let file = file.as_ref().map(|file| Str::new(heap, file.as_bytes())).transpose()?;
    Ok([file.map_or(Value::NULL, Value::from), Value::count(*line as usize)])
}

impl Vm {
    /// What a `pcall` returns for a call that gave `value`, which must be rooted.
    pub(super) fn pcall_success(&mut self, value: Value) -> Outcome {
        self.collection_point();
        self.retrying(|vm| Ok(vm.result_shapes.make(&mut vm.heap, Form::Success, [Value::TRUE, value])?))
    }

    /// What a `pcall` returns for the error in flight.
    pub(super) fn pcall_failure(&mut self) -> Allocated<Value> {
        let (value, [file, line]) = (self.error_value()?, self.error_place()?);
        self.result_shapes.make(&mut self.heap, Form::Failure, [Value::FALSE, value, file, line])
    }

    /// What `catch` gets for the error in flight, which must have been located if it is to have a trace.
    pub(super) fn error_map(&mut self, has_trace: bool) -> Allocated<Value> {
        let (value, [file, line]) = (self.error_value()?, self.error_place()?);
        let Self { error: Some(error), heap, result_shapes, .. } = self else { return Ok(Value::NULL) };
        let is_message = value.as_string().is_some_and(|text| text.bytes() == error.message);
        let message = if is_message { value } else { Str::new(heap, &error.message)?.into() };
        let mut trace = Value::NULL;
        if has_trace {
            let innermost = if error.omitted == 0 { error.frames.len() } else { ScriptError::INNER_FRAMES };
            let list = List::with_capacity(heap, innermost)?;
            for frame in error.frames.iter().take(innermost) {
                let (name, [file, line]) = (Str::new(heap, frame.function.as_bytes())?, place_of(heap, Some(frame))?);
                let entry = result_shapes.make(heap, Form::Frame, [name.into(), file, line])?;
                list.push(heap, entry)?;
            }
            trace = list.into();
        }
        result_shapes.make(heap, Form::Caught, [message, value, file, line, trace])
    }

    /// The file and the line of the error in flight.
    fn error_place(&mut self) -> Allocated<[Value; 2]> {
        if let Some(error) = self.error.as_ref().filter(|error| error.is_located()) {
            return place_of(&mut self.heap, error.frames.first());
        }
        let Some((function, position)) = self.running_position().filter(|(_, position)| position.line != 0) else {
            return Ok([Value::NULL; 2]);
        };
        let file = position.file.map(|file| function.unit.string(&mut self.heap, file)).transpose()?;
        Ok([file.map_or(Value::NULL, Value::from), Value::count(position.line as usize)])
    }

    /// What a map has under `name`, read through.
    fn entry_of_error(&mut self, map: Value, name: &str) -> Outcome {
        self.load(map.as_map().and_then(|map| map.get_text(name.as_bytes())).unwrap_or(Value::NULL))
    }

    /// The frame that a map with a `function`, a `file` and a `line` describes.
    fn described_frame(&mut self, map: Value) -> Outcome<TraceFrame> {
        let mut text =
            |name| Outcome::Ok(self.entry_of_error(map, name)?.as_string().map(|it| it.quoted().into_owned()));
        let (function, file) = (text("function")?.unwrap_or("<anon>".into()), text("file")?);
        let line = self.entry_of_error(map, "line")?.as_natural().unwrap_or(0);
        self.charge_bytes(Str::LONG + function.len() + file.as_ref().map_or(0, String::len))?;
        Ok(TraceFrame { function, file, line, column: 0, length: 0 })
    }
}

fn rethrow(vm: &mut Vm) -> Outcome {
    let map = vm.arg(0);
    let Some(message) = vm.entry_of_error(map, "message")?.as_string() else {
        return Err(vm.error(format_args!("rethrow() requires an error as catch gives it: a map with a message")));
    };
    vm.charge_bytes(message.len())?;
    let mut frames = Vec::new();
    if let Some(trace) = vm.entry_of_error(map, "trace")?.as_list() {
        for frame in trace.iter().take(ScriptError::CAUGHT_FRAMES) {
            let frame = vm.load(frame)?;
            frames.push(vm.described_frame(frame)?);
        }
    }
    // The map's own file and line say where the error is, even if the script has changed or removed its trace.
    let place = vm.described_frame(map)?;
    match frames.first_mut() {
        Some(first) if place.line != 0 => (first.file, first.line) = (place.file, place.line),
        None if place.line != 0 => frames.push(place),
        _ => {}
    }
    // Only `error(null)` leaves no value.
    let value = Some(vm.entry_of_error(map, "value")?).filter(|value| !value.is_null() || message.bytes() == b"null");
    let fault = vm.raise_with(ErrorKind::Runtime, message.bytes(), value);
    if let Some(error) = vm.error.as_mut().filter(|_| !frames.is_empty()) {
        error.set_frames(frames, 0);
    }
    Err(fault)
}
