//! `System`: facts about the machine and its user.

use std::env::{self, consts};
use std::path::{Path, PathBuf};

use super::mishap::{Io, Mishap};
use super::surroundings::{self, path_value, variable, working_folder};
use super::{os, time};
use crate::heap::{Str, Value};
use crate::stdlib::failure::or_raise;
use crate::stdlib::members::members;
use crate::vm::{Outcome, Vm};

members! {
    pub static MODULE = effectful "System." {
        "osName", 0..=0 => |vm| text(vm, Some(os_name().into()));
        "osVersion", 0..=0 => |vm| text(vm, if cfg!(target_vendor = "apple") { macos_version() } else { os::version() });
        "distribution", 0..=0 => |vm| text(vm, distribution());
        "locale", 0..=0 => |vm| locale(vm).and_then(|locale| text(vm, locale));
        "localeLanguage", 0..=0 => |vm| {
            let locale = locale(vm)?;
            text(vm, locale.and_then(|locale| locale.split('_').next().map(String::from)))
        };
        "cpuCount", 0..=0 => |_| Ok(Value::count(std::thread::available_parallelism().map_or(1, usize::from)));
        "cpuName", 0..=0 => |vm| text(vm, cpu_name());
        "executablePath", 0..=0 => |vm| folder_value(vm, env::current_exe().ok());
        "modelName", 0..=0 => |_| Ok(Str::empty().into());
        "uniqueId", 0..=0 => |_| Ok(Str::empty().into());
        "hasFeature", 1..=1 => |vm| {
            let is_desktop = !matches!(consts::OS, "android" | "ios" | "tvos" | "watchos" | "visionos");
            let (name, width) = (vm.string_arg(0)?.bytes(), usize::BITS.to_string());
            let features = [consts::OS, consts::FAMILY, consts::ARCH, &width];
            Ok((features.iter().any(|feature| feature.as_bytes() == name) || is_desktop && name == b"pc").into())
        };
        "homeDir", 0..=0 => home_folder;
        "tempDir", 0..=0 => |vm| match temporary_folder(vm) {
            Err(Mishap::Fault(fault)) => Err(fault),
            folder => folder_value(vm, folder.ok()),
        };
        "dataDir", 0..=0 => |vm| base_folder(vm, "XDG_DATA_HOME", ".local/share", "Library/Application Support", "APPDATA");
        "configDir", 0..=0 => |vm| base_folder(vm, "XDG_CONFIG_HOME", ".config", "Library/Application Support", "APPDATA");
        "cacheDir", 0..=0 => |vm| base_folder(vm, "XDG_CACHE_HOME", ".cache", "Library/Caches", "LOCALAPPDATA");
        "systemDir", 1..=1 => user_folder;
        "getEnv", 1..=1 => surroundings::get_variable;
        "hasEnv", 1..=1 => surroundings::has_variable;
        "setEnv", 2..=2 => |vm| or_raise(vm, |vm| surroundings::set_variable(vm).map(|()| Value::NULL));
        "unsetEnv", 1..=1 => |vm| surroundings::unset_variable(vm).map(|()| Value::NULL);
        "sleep", 1..=1 => |vm| time::sleep(vm, 1e3);
        "sleepUsec", 1..=1 => |vm| time::sleep(vm, 1e6);
    }
}

/// What the platform cannot tell is `""`.
pub fn text(vm: &mut Vm, fact: Option<String>) -> Outcome {
    let fact = fact.unwrap_or_default();
    vm.retrying(|vm| vm.string_of(fact.as_bytes()))
}

fn folder_value(vm: &mut Vm, folder: Option<PathBuf>) -> Outcome {
    path_value(vm, &folder.unwrap_or_default().components().collect::<PathBuf>())
}

fn read_lossily(path: impl AsRef<Path>) -> Option<String> {
    std::fs::read(path).ok().map(|bytes| String::from_utf8_lossy(&bytes).into_owned())
}

pub fn linux_file(path: &str) -> Option<String> {
    cfg!(any(target_os = "linux", target_os = "android")).then(|| read_lossily(path)).flatten()
}

/// The value in a line like `NAME="value"` or `name : value`.
fn setting(text: &str, name: &str, separator: char) -> Option<String> {
    let (_, value) = text.lines().filter_map(|line| line.split_once(separator)).find(|line| line.0.trim() == name)?;
    Some(value.trim().trim_matches(['"', '\'']).into())
}

fn os_name() -> &'static str {
    let known = ["Linux", "macOS", "Windows", "Android", "iOS", "FreeBSD", "NetBSD", "OpenBSD"];
    known.into_iter().find(|name| name.eq_ignore_ascii_case(consts::OS)).unwrap_or(consts::OS)
}

fn macos_version() -> Option<String> {
    let list = read_lossily("/System/Library/CoreServices/SystemVersion.plist")?;
    Some(list.split_once("<key>ProductVersion</key>")?.1.split_once("<string>")?.1.split_once('<')?.0.into())
}

fn distribution() -> Option<String> {
    if !cfg!(target_os = "linux") {
        return Some(os_name().into());
    }
    setting(&linux_file("/etc/os-release").or_else(|| linux_file("/usr/lib/os-release"))?, "NAME", '=')
}

fn cpu_name() -> Option<String> {
    if cfg!(windows) {
        env::var("PROCESSOR_IDENTIFIER").ok()
    } else {
        setting(&linux_file("/proc/cpuinfo")?, "model name", ':')
    }
}

fn locale(vm: &mut Vm) -> Outcome<Option<String>> {
    let set = variable(vm, "LC_ALL")?.or(variable(vm, "LC_MESSAGES")?).or(variable(vm, "LANG")?);
    let name = set.and_then(|name| name.to_string_lossy().split(['.', '@']).next().map(String::from));
    Ok(os::locale().or(name).filter(|name| name != "C" && name != "POSIX"))
}

/// A folder that a variable names. One that is not absolute does not count.
fn folder_in(vm: &mut Vm, name: &str) -> Outcome<Option<PathBuf>> {
    Ok(variable(vm, name)?.map(PathBuf::from).filter(|folder| folder.is_absolute()))
}

fn home(vm: &mut Vm) -> Outcome<Option<PathBuf>> {
    let name = if cfg!(windows) { "USERPROFILE" } else { "HOME" };
    // Where the process has no such variable either, the standard library asks the system.
    Ok(folder_in(vm, name)?
        .or_else(|| env::home_dir().filter(|home| env::var_os(name).is_none() && home.is_absolute())))
}

pub fn home_folder(vm: &mut Vm) -> Outcome {
    let home = home(vm)?;
    folder_value(vm, home)
}

pub fn temporary_folder(vm: &mut Vm) -> Io<PathBuf> {
    let folder = match variable(vm, if cfg!(windows) { "TMP" } else { "TMPDIR" })? {
        Some(folder) => folder.into(),
        None if cfg!(target_os = "linux") => "/tmp".into(),
        None => env::temp_dir(),
    };
    Ok(if folder.is_absolute() { folder } else { working_folder(vm)?.join(folder) })
}

fn xdg_folder(vm: &mut Vm, name: &str, in_home: &str) -> Outcome<Option<PathBuf>> {
    Ok(folder_in(vm, name)?.or(home(vm)?.map(|home| home.join(in_home))))
}

fn base_folder(vm: &mut Vm, xdg_name: &str, in_home: &str, in_apple_home: &str, windows_name: &str) -> Outcome {
    let folder = if cfg!(windows) {
        folder_in(vm, windows_name)?
    } else if cfg!(target_vendor = "apple") {
        home(vm)?.map(|home| home.join(in_apple_home))
    } else {
        xdg_folder(vm, xdg_name, in_home)?
    };
    folder_value(vm, folder)
}

fn user_folder(vm: &mut Vm) -> Outcome {
    /// The script's name, the XDG one, and the usual folder.
    const FOLDERS: [(&str, &str, &str); 6] = [
        ("desktop", "XDG_DESKTOP_DIR", "Desktop"),
        ("documents", "XDG_DOCUMENTS_DIR", "Documents"),
        ("downloads", "XDG_DOWNLOAD_DIR", "Downloads"),
        ("movies", "XDG_VIDEOS_DIR", if cfg!(target_vendor = "apple") { "Movies" } else { "Videos" }),
        ("music", "XDG_MUSIC_DIR", "Music"),
        ("pictures", "XDG_PICTURES_DIR", "Pictures"),
    ];
    let name = vm.string_arg(0)?;
    let Some(index) = FOLDERS.iter().position(|folder| folder.0.as_bytes().eq_ignore_ascii_case(name.bytes())) else {
        let (name, known) = (name.quoted(), FOLDERS.map(|folder| folder.0).join(", "));
        return Err(vm.reject(format_args!("was given the unknown folder '{name}': it knows {known}")));
    };
    #[cfg(windows)]
    {
        use dirs::{audio_dir, desktop_dir, document_dir, download_dir, picture_dir, video_dir};
        if let Some(folder) = [desktop_dir, document_dir, download_dir, video_dir, audio_dir, picture_dir][index]() {
            return folder_value(vm, Some(folder));
        }
    }
    let ((_, xdg_name, usual), home) = (FOLDERS[index], home(vm)?);
    let listing = xdg_folder(vm, "XDG_CONFIG_HOME", ".config")?.map(|folder| folder.join("user-dirs.dirs"));
    let listed = listing.filter(|path| path.is_file()).and_then(|path| setting(&read_lossily(path)?, xdg_name, '='));
    let listed = listed.and_then(|path| match path.strip_prefix("$HOME") {
        Some(rest) => Some(home.as_ref()?.join(rest.trim_start_matches('/'))),
        None => Some(PathBuf::from(path)).filter(|path| path.is_absolute()),
    });
    let folder = folder_in(vm, xdg_name)?.or(listed).or(home.map(|home| home.join(usual)));
    folder_value(vm, folder)
}
