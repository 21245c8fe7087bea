//! The command line.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::error::ErrorKind;
use clap::{Arg, ArgAction, ArgGroup, ArgMatches, Command, value_parser};

/// Where the program comes from.
#[derive(Debug, PartialEq)]
pub enum Input {
    File(PathBuf),
    Stdin,
    Code(OsString),
}

/// Where a listing goes.
#[derive(Debug, PartialEq)]
pub enum Destination {
    Stdout,
    File(PathBuf),
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Limits {
    pub fuel: Option<u64>,
    pub memory: Option<usize>,
    pub timeout: Option<Duration>,
}

/// What to make of the program. If nothing, it is run.
#[derive(Debug, Default, PartialEq)]
pub struct Products {
    pub output: Option<PathBuf>,
    pub dump: Option<Destination>,
    pub preprocess: Option<Destination>,
    pub combined: Option<Destination>,
    pub check: bool,
    pub bounds: bool,
    /// What `--bounds` may take for granted.
    pub longest_string: Option<usize>,
    pub longest_container: Option<usize>,
}

impl Products {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}

/// A mode of the command that works on any number of files, and runs none.
#[derive(Debug, PartialEq)]
pub enum Tool {
    Format { paths: Vec<PathBuf>, only_lists: bool },
    Check { paths: Vec<PathBuf>, is_strict: bool },
    LanguageServer,
    DebugAdapter,
}

impl Tool {
    fn from_matches(matches: &ArgMatches) -> Option<Self> {
        let further = matches.get_many::<OsString>("stray").into_iter().flatten().map(PathBuf::from);
        let paths = matches.get_one::<PathBuf>("file").cloned().into_iter().chain(further).collect();
        let is_checked = matches.get_flag("check");
        let makes_more = ["output", "dump", "preprocess", "combined"].iter().any(|id| matches.contains_id(id))
            || matches.get_flag("bounds");
        if matches.get_flag("lsp") {
            Some(Self::LanguageServer)
        } else if matches.get_flag("dap") {
            Some(Self::DebugAdapter)
        } else if matches.get_flag("format") {
            Some(Self::Format { paths, only_lists: is_checked })
        } else {
            (is_checked && !makes_more).then(|| Self::Check { paths, is_strict: matches.get_flag("strict") })
        }
    }
}

#[derive(Debug, Default, PartialEq)]
pub struct Options {
    pub tool: Option<Tool>,
    pub declarations: Vec<PathBuf>,
    pub input: Option<Input>,
    pub arguments: Vec<OsString>,
    pub products: Products,
    pub strip: bool,
    pub search_path: Vec<PathBuf>,
    pub limits: Limits,
    pub sandbox: bool,
    pub watch: bool,
    /// The port for a debugger.
    pub debug: Option<u16>,
    /// Without a file, only the summary is shown.
    pub profile: Option<Option<PathBuf>>,
    pub coverage: Option<PathBuf>,
    /// Where the state goes after the top level, in place of a call of `main`.
    pub snapshot: Option<PathBuf>,
}

impl Options {
    /// `words` are without the command's name.
    pub fn parse(words: Vec<OsString>) -> Result<Self, clap::Error> {
        Self::plain(&words).map_or_else(|| Self::general(words), Ok)
    }

    pub fn is_measured(&self) -> bool {
        self.debug.is_some() || self.profile.is_some() || self.coverage.is_some()
    }

    /// `FILE [--] [ARG...]`, which is spared the time and memory that building the parser takes.
    fn plain(words: &[OsString]) -> Option<Self> {
        let (file, arguments) = match words {
            [file] => (file, &[][..]),
            [file, separator, arguments @ ..] if separator == "--" => (file, arguments),
            [file, arguments @ ..] if !is_option(&arguments[0]) => (file, arguments),
            _ => return None,
        };
        let is_path = file.as_encoded_bytes().first().is_some_and(|&first| first != b'-');
        is_path.then(|| Self {
            input: Some(Input::File(file.into())),
            arguments: arguments.to_vec(),
            ..Self::default()
        })
    }

    #[cold]
    #[inline(never)]
    fn general(mut words: Vec<OsString>) -> Result<Self, clap::Error> {
        let mut command = command();
        if let Some(start) = start_of_arguments(&command, &words) {
            words.insert(start, "--".into());
        }
        let matches = command.try_get_matches_from_mut(words)?;
        Self::from_matches(&matches).map_err(|message| command.error(ErrorKind::ArgumentConflict, message))
    }

    fn from_matches(matches: &ArgMatches) -> Result<Self, String> {
        let tool = Tool::from_matches(matches);
        if let Some(stray) = matches
            .get_one::<OsString>("stray")
            .filter(|stray| tool.is_none() || !matches.get_flag("format") && !Path::new(stray).exists())
        {
            return Err(format!("unexpected argument '{}'; the program is not run, so it takes none", stray.display()));
        }
        let code = matches.get_one::<OsString>("code");
        let mut file = matches.get_one::<PathBuf>("file").cloned();
        // In `--dump FILE`, the parser takes FILE for the optional OUT. A script must not be overwritten for that.
        let mut listing = |id: &str| match matches.get_one::<PathBuf>(id) {
            None => Ok(matches.contains_id(id).then_some(Destination::Stdout)),
            Some(path) if file.is_none() && code.is_none() => {
                file = Some(path.clone());
                Ok(Some(Destination::Stdout))
            }
            Some(path) if has_extension(path, "zym") && matches.index_of(id) < matches.index_of("file") => {
                Err(format!("'{}' could be FILE or OUT; write FILE --{id} OUT", path.display()))
            }
            Some(path) if path == "-" => Ok(Some(Destination::Stdout)),
            Some(path) => Ok(Some(Destination::File(path.clone()))),
        };
        let products = Products {
            output: matches.get_one("output").cloned(),
            dump: listing("dump")?,
            preprocess: listing("preprocess")?,
            combined: listing("combined")?,
            check: matches.get_flag("check"),
            bounds: matches.get_flag("bounds"),
            longest_string: matches.get_one("longest-string").copied(),
            longest_container: matches.get_one("longest-container").copied(),
        };
        let file = file.map(|path| if path == Path::new("-") { Input::Stdin } else { Input::File(path) });
        let options = Self {
            tool,
            declarations: matches.get_many("declarations").into_iter().flatten().cloned().collect(),
            input: code.cloned().map(Input::Code).or(file),
            arguments: matches.get_many("arguments").into_iter().flatten().cloned().collect(),
            products,
            strip: matches.get_flag("strip"),
            search_path: matches.get_many::<OsString>("include").into_iter().flatten().map(PathBuf::from).collect(),
            limits: Limits {
                fuel: matches.get_one("fuel").copied(),
                memory: matches.get_one("memory").copied(),
                timeout: matches.get_one("timeout").copied(),
            },
            sandbox: matches.get_flag("sandbox"),
            watch: matches.get_flag("watch"),
            debug: matches.get_one("debug").copied(),
            profile: matches.contains_id("profile").then(|| matches.get_one("profile").cloned()),
            coverage: matches.get_one("coverage").cloned(),
            snapshot: matches.get_one("snapshot").cloned(),
        };
        if let Some(path) = options.snapshot.as_ref().filter(|path| has_extension(path, "zym")) {
            return Err(format!("'{}' looks like a script, and would be overwritten by the snapshot", path.display()));
        }
        let mut reports = options.profile.iter().flatten().chain(&options.coverage);
        if let Some(path) = reports.find(|path| has_extension(path, "zym") || has_extension(path, "zbc")) {
            return Err(format!("'{}' looks like a script, and would be overwritten by the report", path.display()));
        }
        if (options.is_measured() || options.snapshot.is_some()) && options.input.is_none() {
            return Err("no program was given; name a FILE, or '-' for standard input".into());
        }
        if options.watch && !matches!(options.input, Some(Input::File(_))) {
            return Err("--watch needs a FILE".into());
        }
        if options.input.is_none() && !options.products.is_empty() {
            return Err("no program was given; name a FILE, or '-' for standard input".into());
        }
        Ok(options)
    }
}

fn is_option(word: &OsString) -> bool {
    matches!(word.as_encoded_bytes(), [b'-', _, ..])
}

/// Where the script's arguments start, in a run that has them without a `--`.
fn start_of_arguments(command: &Command, words: &[OsString]) -> Option<usize> {
    let products = command.get_groups().find(|group| group.get_id() == "products")?;
    let (mut has_file, mut words) = (false, words.iter().enumerate());
    while let Some((index, word)) = words.next() {
        if !is_option(word) {
            if std::mem::replace(&mut has_file, true) {
                return Some(index);
            }
            continue;
        }
        let word = word.to_string_lossy();
        let (option, has_value) = match word.strip_prefix("--") {
            Some(long) => {
                let name = long.split('=').next();
                (command.get_arguments().find(|option| option.get_long() == name)?, long.contains('='))
            }
            None => (command.get_arguments().find(|option| option.get_short() == word.chars().nth(1))?, word.len() > 2),
        };
        if products.get_args().any(|product| product == option.get_id()) {
            return None;
        }
        if option.get_action().takes_values() && !option.is_require_equals_set() && !has_value {
            words.next();
        }
    }
    None
}

pub fn has_extension(path: &Path, wanted: &str) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(wanted))
}

fn command() -> Command {
    let flag = |name: &'static str| Arg::new(name).long(name).action(ArgAction::SetTrue);
    let listing = |name: &'static str| {
        Arg::new(name).long(name).value_name("OUT").num_args(0..=1).value_parser(value_parser!(PathBuf))
    };
    let limit = |name: &'static str, unit: &'static str| {
        Arg::new(name).long(name).value_name(unit).allow_negative_numbers(true).conflicts_with("output")
    };
    let promise =
        |name: &'static str, unit: &'static str| Arg::new(name).long(name).value_name(unit).requires("bounds");
    Command::new("zym")
        .bin_name("zym")
        .no_binary_name(true)
        .version(env!("CARGO_PKG_VERSION"))
        .about("Runs and compiles Zym scripts. Without a program, starts the REPL or reads standard input.")
        .override_usage("zym [OPTIONS] [FILE] [OPTIONS] [--] [ARG...]\n       zym [OPTIONS] -e CODE [-- ARG...]")
        .after_help("Exit status: 0 on success, 1 if the script fails, 2 for misuse. Ctrl-C ends it by SIGINT.")
        .args([
            Arg::new("file")
                .value_name("FILE")
                .value_parser(value_parser!(PathBuf))
                .help("Source, bytecode or a snapshot; '-' reads standard input"),
            Arg::new("stray").num_args(1..).value_parser(value_parser!(OsString)).hide(true),
            Arg::new("arguments")
                .value_name("ARG")
                .num_args(1..)
                .last(true)
                .value_parser(value_parser!(OsString))
                .help("The strings of the script's 'args' list"),
            Arg::new("code")
                .short('e')
                .value_name("CODE")
                .allow_hyphen_values(true)
                .value_parser(value_parser!(OsString))
                .conflicts_with("file")
                .help("Run CODE instead of a file"),
            Arg::new("include")
                .short('I')
                .value_name("FOLDER")
                .action(ArgAction::Append)
                .value_parser(value_parser!(OsString))
                .help("Look for modules in FOLDER, before those of ZYM_PATH"),
            flag("watch")
                .conflicts_with_all(["products", "strip"])
                .help("Reload the running program when one of its files changes"),
        ])
        .next_help_heading("While running")
        .args([
            Arg::new("debug")
                .long("debug")
                .value_name("PORT")
                .value_parser(value_parser!(u16))
                .conflicts_with_all(["products", "coverage"])
                .help("Wait for a debugger to attach on 127.0.0.1; 0 picks a port"),
            listing("profile")
                .require_equals(true)
                .conflicts_with("products")
                .help("Show where the time goes; OUT gets a flame graph if it ends in .svg, and else folded stacks"),
            Arg::new("coverage")
                .long("coverage")
                .value_name("OUT")
                .value_parser(value_parser!(PathBuf))
                .conflicts_with_all(["products", "strip"])
                .help("Write how often each line and function ran, as LCOV"),
            Arg::new("snapshot")
                .long("snapshot")
                .value_name("OUT")
                .value_parser(value_parser!(PathBuf))
                .conflicts_with_all(["products", "watch", "lsp"])
                .help("Save the state after the top level; running OUT restores it and calls main"),
        ])
        .next_help_heading("Instead of running")
        .args([
            Arg::new("output")
                .short('o')
                .value_name("OUT")
                .value_parser(value_parser!(PathBuf))
                .help("Save bytecode if OUT ends in .zbc, and otherwise an executable"),
            flag("strip").help("Leave line information out of the bytecode"),
            listing("dump").help("Disassemble"),
            listing("preprocess").help("Show the text after macros"),
            listing("combined").help("Show the text with its modules, as one script"),
            flag("check").help("Report every error and warning in files or folders"),
            flag("strict")
                .requires("check")
                .conflicts_with_all(["output", "dump", "preprocess", "combined", "bounds", "format"])
                .help("With --check, fail on a warning too"),
            Arg::new("declarations")
                .long("declarations")
                .value_name("FILE")
                .action(ArgAction::Append)
                .value_parser(value_parser!(PathBuf))
                .help("Tell the tools what a host defines"),
            flag("format")
                .conflicts_with_all(["code", "arguments", "output", "dump", "preprocess", "combined", "bounds"])
                .help("Rewrite files or folders in the one style; with --check, list those that would change"),
            flag("lsp")
                .conflicts_with_all(["file", "code", "arguments", "products", "watch", "debug", "profile", "coverage"])
                .help("Be a language server on standard input and output"),
            flag("dap").exclusive(true).help("Be a debug adapter on standard input and output"),
            flag("bounds").help("Show the cost bounds of each top-level function and method"),
            promise("longest-string", "SIZE").value_parser(size).help("With --bounds: no string is longer"),
            promise("longest-container", "N").value_parser(items).help("With --bounds: no container has more items"),
        ])
        .group(ArgGroup::new("products").multiple(true).args([
            "output",
            "dump",
            "preprocess",
            "combined",
            "check",
            "format",
            "bounds",
        ]))
        .next_help_heading("Limits")
        .args([
            limit("fuel", "N").value_parser(fuel).help("Stop after about N instructions"),
            limit("memory", "SIZE").value_parser(size).help("Allow SIZE bytes of memory, such as 512K, 64M or 2G"),
            limit("timeout", "SECONDS").value_parser(seconds).help("Stop after SECONDS, such as 0.5"),
            flag("sandbox")
                .help("Allow no files, processes, extensions or Ffi, and no modules outside FILE's folder and the search path"),
        ])
}

fn items(text: &str) -> Result<usize, &'static str> {
    text.parse().ok().filter(|&items| items > 0).ok_or("expected a whole number above 0, such as 1000")
}

fn fuel(text: &str) -> Result<u64, &'static str> {
    text.parse().map_err(|_| "expected a whole number, such as 1000000")
}

/// Bytes, or a number of `K`, `M`, `G` or `T`, which may be written as `M`, `MB` or `MiB`. All are powers of 1024.
fn size(text: &str) -> Result<usize, &'static str> {
    const EXPECTED: &str = "expected a size above zero, such as 512K, 64M or 2G";
    let (number, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len()));
    let shift = match unit.trim_start().to_ascii_lowercase().as_str() {
        "" | "b" => 0,
        "k" | "kb" | "kib" => 10,
        "m" | "mb" | "mib" => 20,
        "g" | "gb" | "gib" => 30,
        "t" | "tb" | "tib" => 40,
        _ => return Err(EXPECTED),
    };
    let bytes = number.parse::<f64>().map_err(|_| EXPECTED)? * (1u64 << shift) as f64;
    if bytes >= usize::MAX as f64 {
        return Err("the size is larger than any memory");
    }
    if bytes >= 1.0 { Ok(bytes as usize) } else { Err(EXPECTED) }
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let duration = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.filter(|duration| !duration.is_zero()).ok_or("expected a number of seconds above zero, such as 10 or 0.5")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn words(line: &str) -> Vec<OsString> {
        line.split(' ').map(OsString::from).collect()
    }

    #[test]
    fn the_plain_form_means_what_the_parser_makes_of_it() {
        for line in ["a.zym", "a.zym --", "a.zym -- x --help -- -", "a.zym x --help -- y", "a.zym -"] {
            assert_eq!(Options::plain(&words(line)), Some(Options::general(words(line)).unwrap()), "{line}");
        }
        for line in ["-", "--help", "a.zym --check", ""] {
            assert_eq!(Options::plain(&words(line)), None, "{line}");
        }
    }

    #[test]
    fn sizes_have_binary_units() {
        let sizes = ["100", "2k", "64M", "64MB", "64 MiB", "1.5G"].map(|text| size(text).unwrap());
        assert_eq!(sizes, [100, 2048, 64 << 20, 64 << 20, 64 << 20, 3 << 29]);
        for text in ["", "0", "M", "-1", "1.2.3", "64X", "1e3", "99999999999T"] {
            assert!(size(text).is_err(), "{text}");
        }
    }

    #[test]
    fn every_option_is_in_the_manuals_and_the_completions() {
        let mut command = command();
        command.build();
        let page = |path: &str| std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(path)).unwrap();
        for (path, short, long) in [
            ("docs/command.md", "-", "--"),
            ("man/zym.1", r"\-", r"\-\-"),
            ("completions/zym.bash", "-", "--"),
            ("completions/_zym", "-", "--"),
            ("completions/zym.fish", "-s ", "-l "),
        ] {
            let text = page(path);
            for option in command.get_arguments() {
                let spellings = [
                    option.get_short().map(|c| format!("{short}{c}")),
                    option
                        .get_long()
                        .map(|s| format!("{long}{}", s.replace('-', if long.starts_with('\\') { "\\-" } else { "-" }))),
                ];
                for spelling in spellings.into_iter().flatten() {
                    let is_whole = |(at, _): (usize, &str)| {
                        !text[at + spelling.len()..].starts_with(|c: char| c.is_ascii_alphabetic())
                    };
                    assert!(text.match_indices(&spelling).any(is_whole), "{path} lacks {spelling}");
                }
            }
        }
    }
}
