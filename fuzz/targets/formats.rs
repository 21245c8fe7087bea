//! Any bytes as JSON, as a pattern and its text, as a CSV or text file, as a date and as a path.

#![no_main]

use serde_json::Value as Json;
use zym::{ErrorKind, Permission, Vm};

const SCRIPT: &str = r#"
func json(bytes) {
    var value = JSON.parse(bytes.toString(), {keepNulls: true})
    return lastError() == null ? JSON.stringify(value) : null
}
func pattern(bytes, text) {
    var regex = pcall(RegEx.create, bytes.toString()).value
    if (regex == null) return null
    pcall(regex.sub, text.toString(), text.toString(), true)
    var all = regex.searchAll(text.toString()), found = []
    for (var i = 0; i < length(all); i++) {
        assert(slice(text.toString(), all[i].start(), all[i].end()) == all[i].string(), "positions")
        push(found, Buffer.fromString(all[i].string()).toUtf8())
    }
    return found
}
func records(path) {
    var file = File.open(path, "r"), all = []
    for (var record = file.readCSVLine(); record != null; record = file.readCSVLine()) push(all, record)
    return all
}
func file(bytes) {
    var folder = Dir.openTemp("zym-fuzz-"), path = folder.path() + "/file"
    File.writeBytes(path, bytes)
    pcall(File.readText, path)
    var read = pcall(records, path)
    if (!read.ok) return assert(contains(read.error, "UTF-16"), read.error)
    var out = File.open(path, "w")
    out.writeLine("first")
    for (var i = 0; i < length(read.value); i++) out.writeCSVLine(read.value[i])
    out.close()
    var again = slice(records(path), 1)
    assert(str(again) == replaceAll(str(read.value), "\r\n", "\n") and length(again) == length(read.value), "round trip")
    assert(folder.eraseContentsRecursive(), "cleaning up")
}
func others(bytes) {
    var text = bytes.toString(), stamp = Time.unixFromDatetimeString(text)
    assert(stamp == null or Time.unixFromDatetimeString(Time.datetimeStringFromUnix(stamp)) == stamp, "date")
    assert(Path.relative(text, text) == ".", "relative")
    return [Path.dirname(text), Path.stem(text), Path.withExtension(text, "a")]
}
"#;

/// With every number as a double.
fn rounded(json: Json) -> Json {
    match json {
        Json::Number(number) => number.as_f64().unwrap().into(),
        Json::Array(items) => items.into_iter().map(rounded).collect(),
        Json::Object(members) => members.into_iter().map(|(key, value)| (key, rounded(value))).collect(),
        other => other,
    }
}

fn check_json(vm: &mut Vm, input: &[u8]) -> zym::Result<()> {
    let bytes = vm.new_buffer(input)?;
    let ours: Option<String> = vm.call("json", (bytes,))?;
    match serde_json::from_slice(input.strip_prefix("\u{feff}".as_bytes()).unwrap_or(input)) {
        Ok(theirs) => assert_eq!(rounded(serde_json::from_str(&ours.unwrap()).unwrap()), rounded(theirs)),
        // It also refuses deep nesting and half a surrogate pair.
        Err(error)
            if ["recursion", "surrogate", "hex escape", "code point"]
                .iter()
                .any(|why| error.to_string().contains(why)) => {}
        Err(error) => assert_eq!(ours, None, "{error}"),
    }
    Ok(())
}

fn check_pattern(vm: &mut Vm, input: &[u8]) -> zym::Result<()> {
    let (pattern, text) = input.split_at(input.iter().position(|&byte| byte == b'\x0c').unwrap_or(input.len() / 2));
    let buffers = (vm.new_buffer(pattern)?, vm.new_buffer(text)?);
    let ours: Option<Vec<String>> = vm.call("pattern", buffers)?;
    if let (Some(ours), Ok(pattern), Ok(text)) = (ours, str::from_utf8(pattern), str::from_utf8(text))
        && let Ok(theirs) = regex_lite::Regex::new(pattern)
    {
        assert_eq!(
            ours,
            theirs.find_iter(text).map(|found| found.as_str()).collect::<Vec<_>>(),
            "{pattern:?} {text:?}"
        );
    }
    Ok(())
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    thread_local!(static PROGRAM: zym::Program = Vm::new().compile(&zym::Source::text(SCRIPT)).unwrap());
    let (Some((kind, input)), mut vm) = (input.split_first(), Vm::new()) else { return };
    // SAFETY: the script is the one above.
    unsafe { vm.allow(Permission::System) };
    PROGRAM.with(|program| vm.run::<()>(program)).unwrap();
    vm.set_fuel(Some(200_000));
    let checked = match kind % 4 {
        0 => check_json(&mut vm, input),
        1 => check_pattern(&mut vm, input),
        kind => vm.new_buffer(input).and_then(|bytes| vm.call(if kind == 2 { "file" } else { "others" }, (bytes,))),
    };
    assert!(checked.as_ref().err().is_none_or(|error| error.kind() == ErrorKind::Fuel), "{checked:?}");
});
